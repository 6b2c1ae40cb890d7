"""Results as a file to hand on."""
