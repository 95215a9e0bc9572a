"""Version numbers."""

__version__ = "0.1.0"

# Part of every result's key. Raise it by hand when a change outside a solver's own file alters
# the numbers that a dataset or a fit holds: every stored sweep is then redone.
CORE_VERSION = 1
