"""The files that the package writes, and the public data that it downloads.

Read `hdf5.py` first, for what all the HDF5 files share. `datasets.py`, `fits.py` and
`checkpoints.py` each define one kind of file, and `models.py` stores a model inside a file.
`atomic.py` makes every file appear whole or not at all. docs/formats.md describes the layouts.
"""
