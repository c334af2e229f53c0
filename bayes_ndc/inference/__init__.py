"""Sampler coordinates, sampling, diagnostics and the posterior file."""
