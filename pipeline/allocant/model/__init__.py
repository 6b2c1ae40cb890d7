"""Demand and a segment's return at a given price: arrays in, arrays out."""
