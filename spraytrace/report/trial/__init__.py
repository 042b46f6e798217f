"""Shows one trial or one message: ``run_trial``, ``watch_message`` and the report's section."""
