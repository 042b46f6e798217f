"""The report: figures, their numbers, and one page that needs nothing else."""
