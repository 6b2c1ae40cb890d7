"""The stages of the pipeline, one command a file: read, call, write."""
