"""The stations stage: sites from a file, or chosen so that the most data arrives in time."""
