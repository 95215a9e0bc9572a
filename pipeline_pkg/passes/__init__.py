"""The work that visits every subset: the C core, its NumPy equivalent, and shards.

A *pass* factorises the kernel's block for each distinct subset, and adds up the log-determinants
and, if they are wanted, the inverses. Read `shards.py` first, for how a dataset is cut up and the
sums are added. Then read `numpy_backend.py`, which is the plainest statement of one shard's work.
`backend.py` chooses between that and the C core in `c_core/`.
"""
