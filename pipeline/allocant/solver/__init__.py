"""The recursion and the search for the best order, over return tables."""
