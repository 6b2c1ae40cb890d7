"""Exact allocation and pricing of limited stock."""
