"""From logs to a study's trace: find the files, read them, clean once, cut into segments."""
