"""Readers of networks and trees, and of the data that a network is built from."""
