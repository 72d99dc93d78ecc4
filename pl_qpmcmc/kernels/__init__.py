"""Markov kernels, one to a module, behind the interface of `base`."""
