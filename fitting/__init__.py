"""Fit damping parameters and score them. Takes tables of points and returns results."""

import lazy_loader

# The public names are in __init__.pyi. Each loads on first use, so that a query needs no solver.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
