"""Files: readers of what users write, the HDF5 formats, and downloads."""
