"""What the rules run to download data and to make a batch of datasets or fits.

Read `supervisor.py` first. It works through a batch, and hands each file to a second process that
runs `worker.py`. `entry_point.py` is the start and end that every job shares. `records.py` and
`inputs.py` read back what the jobs wrote, for aggregation and for `load_inputs`.
"""
