"""Experiment files, which run every stage in one command."""
