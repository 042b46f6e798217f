"""Exact contacts from segments, their independent audit, and their statistics."""
