"""Params and users' tables to checked scenarios."""
