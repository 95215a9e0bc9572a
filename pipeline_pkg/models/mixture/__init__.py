"""Mixtures of DPPs that share one low-rank similarity matrix, which need not be symmetric.

Read `model.py` first. `similarity.py` has the algebra of the shared matrix, and
`likelihood_pass.py` the pass over the data. `sampler.py` samples the mixture, using
`component_sampler.py` for each component.
"""
