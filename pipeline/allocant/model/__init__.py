"""Demand, pricing, returns and plan measures: arrays in, arrays out."""
