"""DPPs with a symmetric kernel.

Read `kernel.py` first, which defines the model. `algebra.py` has its linear algebra and
`sampler.py` its sampler. `likelihood_pass.py` is the pass over the data that the solvers share.
"""
