"""Runs the model and the solver over a whole study, in batches, here or on a cluster."""
