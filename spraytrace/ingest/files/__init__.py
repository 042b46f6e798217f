"""Finds the files behind the user's paths, and unpacks archives and workbooks."""
