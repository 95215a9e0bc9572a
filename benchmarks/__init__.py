"""The benchmarks of `make bench`, which measure speed and memory as ratios within one run.

Read `measuring.py` first. Each part is a module whose `run` yields rows of one table, and
`__main__.py` lists the parts.
"""
