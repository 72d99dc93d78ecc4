"""Plots of a result. `Result.save` writes the HTML report. See ``docs/results.md``."""

import lazy_loader

# Saving a result needs the page, and should not wait for matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
