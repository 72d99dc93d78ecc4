"""QPMCMC2, a quantum multiproposal MCMC algorithm, on PennyLane devices."""

import lazy_loader

# PennyLane, ArviZ and numba each take a second or more to import, so a name's module is loaded
# when the name is first used. The public names are listed in __init__.pyi.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
