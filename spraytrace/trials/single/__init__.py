"""One trial in full: its transfers, and real bytes moved along them."""
