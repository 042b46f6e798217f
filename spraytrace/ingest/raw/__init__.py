"""Holds the rows of all files between reading and cleaning."""
