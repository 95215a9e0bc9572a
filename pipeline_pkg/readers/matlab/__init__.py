"""The variables of a MAT-file, whose versions have nothing in common."""
