"""Work that visits every subset: the C core, its NumPy twin, and shards."""
