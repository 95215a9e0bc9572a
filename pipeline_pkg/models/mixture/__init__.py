"""Mixtures of nonsymmetric DPPs: the model, its algebra, its pass and its sampler."""
