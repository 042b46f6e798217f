"""Shows one trial: ``run_trial``, and its timeline as a figure or as text."""
