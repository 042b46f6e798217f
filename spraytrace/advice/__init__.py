"""Advice on what to deploy: searched on the first half of a trace, and checked on the second."""
