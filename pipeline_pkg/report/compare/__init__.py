"""The statistics that compare solvers. Nothing here writes a table, a figure or a sentence.

Read `settings` first: it arranges the fits into settings, the unit within which solvers are
compared. `winners` names the winner of one setting on one of the `measures`, `ranking` summarises
many settings, and `sizes` follows a measure as the number of items or of subsets grows.
"""
