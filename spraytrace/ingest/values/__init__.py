"""Cells as people write them: numbers, names, points, dates and times."""
