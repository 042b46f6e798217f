"""Loads a router, and answers the engine's calls with it: compiled, or as plain Python."""
