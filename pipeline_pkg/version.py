"""Version numbers."""

__version__ = "0.2.0"

# Part of every result's key. Keys also cover the code that computes a result (code_digests.py), so
# raise this only when a change elsewhere alters stored numbers: every sweep is then redone.
CORE_VERSION = 1
