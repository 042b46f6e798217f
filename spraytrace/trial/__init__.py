"""One trial in full: its transfers, its timeline, and real bytes moved along them."""
