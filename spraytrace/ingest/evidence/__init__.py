"""Weighs the ways to read a table, and checks that what was read could be a trace."""
