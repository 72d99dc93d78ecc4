"""Readers of character matrices, which serve both as traits and to build a network from."""
