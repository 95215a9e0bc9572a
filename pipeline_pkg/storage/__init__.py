"""Our own files: the HDF5 formats, CSV, and downloads."""
