"""Replays one object at a time: the replay stage, and a single trial in full."""
