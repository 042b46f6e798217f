"""Looks at a sample of the files before any is read, and settles how to read them."""
