"""A study's contacts, in the formats of other simulators and tools."""
