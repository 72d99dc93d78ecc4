"""Gradients in the coupling J: tuning it to a cost, and fitting it to the data."""
