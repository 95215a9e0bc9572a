"""Scores of any model, and the baselines."""
