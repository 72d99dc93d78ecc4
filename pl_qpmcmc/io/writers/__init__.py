"""The network with its probabilities, in other programs' formats. See ``docs/results.md``."""
