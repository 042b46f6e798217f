"""Turns positions into clean fixes, segments and gaps."""
