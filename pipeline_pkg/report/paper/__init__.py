"""The comparison with Mariet and Sra (2015). No other code knows that paper's experiments.

Read `claims` first: it lists the claims, which `speed_claims`, `theory_claims` and `kernel_claims`
state and test by the rules in `verdicts`. `tables` and `figures` redo the paper's own.
"""
