"""What a plan earns, risks and gains, or why there is none."""
