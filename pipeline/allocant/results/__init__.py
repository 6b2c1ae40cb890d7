"""The views over a study's stored tables."""
