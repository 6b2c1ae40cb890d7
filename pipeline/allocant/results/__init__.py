"""Stored tables, and the views over them."""
