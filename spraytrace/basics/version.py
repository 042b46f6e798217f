"""The version of spraytrace, where every layer and the build can read it."""

__version__ = "0.2.0"
