"""Coded spray-and-wait (Leong, Dimakis and Ho, section III-A), replayed on stored contacts."""
