"""A workspace on disk: its paths, params, stored outputs and pipeline."""
