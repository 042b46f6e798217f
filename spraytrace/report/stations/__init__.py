"""The sections on stations: where they are, and how more of them trade against more storage."""
