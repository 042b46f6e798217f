"""The part of a report that shows traffic."""
