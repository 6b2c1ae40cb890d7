"""The commands that people run outside the pipeline, one in each file, and their shared options."""
