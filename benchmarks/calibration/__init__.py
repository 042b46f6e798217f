"""Measures how often intervals cover, and claims are false, where the truth is known."""
