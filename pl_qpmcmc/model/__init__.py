"""Targets to sample from, and exact answers for them."""
