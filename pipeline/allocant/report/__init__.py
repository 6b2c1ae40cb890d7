"""Results for people: the terminal, the page, exports and comparisons."""
