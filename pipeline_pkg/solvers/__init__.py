"""The algorithms, one short file each, and the problem that they see."""
