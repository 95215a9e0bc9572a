"""What every other folder builds on: subsets, linear algebra, limits, errors and options.

Read subsets.py first. This folder also loads users' Python files (plugins.py) and computes the
digests of code that go into keys (code_digests.py).
"""
