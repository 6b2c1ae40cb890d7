"""Each profile's best price and return for every quantity."""
