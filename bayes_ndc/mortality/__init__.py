"""The mortality models, their priors and likelihoods, and projection.

The paper's two are `lee_carter.py` and `hsm.py`. PyMC is imported inside their functions, since a
saved fit is opened and valued without it.
"""
