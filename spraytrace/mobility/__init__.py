"""Generated traces: a synthetic cab fleet, the paper's random waypoint, and Poisson contacts."""
