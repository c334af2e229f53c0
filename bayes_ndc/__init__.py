"""Bayesian mortality by income group, and the fairness of pension divisors.

Names load on first use, so importing the package is quick and does not import PyMC.
"""

import lazy_loader

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
