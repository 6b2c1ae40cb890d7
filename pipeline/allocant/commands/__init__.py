"""The commands that people run outside the pipeline, one a file."""
