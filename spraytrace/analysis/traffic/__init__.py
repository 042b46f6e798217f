"""Statistics of traffic. Messages that share buffers are dependent, so the evidence is runs."""
