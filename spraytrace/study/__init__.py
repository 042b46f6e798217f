"""The study folder, through which the stages meet: schemas, manifest, writes and SQL views."""
