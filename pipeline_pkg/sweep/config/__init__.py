"""From a config to the plan, which lists every dataset and fit of a sweep.

Read `plan.py` first. It takes a checked `Config` and expands its grids into the plain values of
`specs.py`, whose keys name the files of a results folder. A job turns those values into a dataset
with `datasets.py`, and into a starting kernel with `starts.py`.
"""
