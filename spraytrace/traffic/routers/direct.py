"""Direct delivery: the source waits until it meets the collector."""

from spraytrace.traffic.interface import Router


class Direct(Router):
    """Offers nothing. Deliveries need no offer."""
