"""Scenarios to plans, with a file or folder for each kind of problem."""
