"""Threads, memory, Dask, progress and compilation. None of it changes a row."""
