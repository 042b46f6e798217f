"""What happens to one object or message, as a list of events that a map can play."""
