"""The commands that people run outside the pipeline, and the options that they share."""
