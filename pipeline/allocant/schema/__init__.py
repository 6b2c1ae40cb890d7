"""The fields, settings and stored tables, each declared once."""
