"""How good a learned model is. Every measure is computed off the solver's clock.

Read `scores.py` first, which gathers the measures of one fit. `prediction.py` ranks a hidden item,
and `recovery.py` compares a model with the truth. `baselines.py` scores simple alternatives to a
fit, and `user_measures.py` runs a user's own measure.
"""
