"""Draws a journey on a map: as a page that plays it, as a film, or as a still figure."""
