"""The paper's experiments and success-rate bounds. See ``docs/paper.md``."""

import lazy_loader

# The bounds should not wait for matplotlib and numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
