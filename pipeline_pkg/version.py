"""The version of this release, and that of the numbers which it computes."""

__version__ = "0.2.0"

# This is part of every result's key. Keys already cover the code that computes a result (see
# core/code_digests.py), so raise it only when a change elsewhere alters stored numbers. Every
# sweep is then redone.
CORE_VERSION = 1
