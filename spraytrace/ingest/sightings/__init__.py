"""Turns sightings and link events into contacts."""
