"""The mortality models, their priors and likelihoods, maximum likelihood and projection.

Only `variables`, `distributions` and the `*_model` modules import PyMC as they load.
"""
