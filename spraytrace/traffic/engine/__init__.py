"""The event loop of one run, as kernels with no I/O. Start reading at ``events.py``."""
