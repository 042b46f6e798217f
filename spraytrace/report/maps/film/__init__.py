"""A journey as a short GIF: the map, and beside it the clock and the progress."""
