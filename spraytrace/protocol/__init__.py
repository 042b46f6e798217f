"""Coded spray-and-wait (Leong, Dimakis and Ho, section III-A) as kernels, with no I/O."""
