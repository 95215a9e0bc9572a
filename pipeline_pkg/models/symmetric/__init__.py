"""Symmetric kernels: the model, its algebra, its pass and its sampler."""
