"""The programs that run in a solver's own interpreter, one for each language.

Each speaks the protocol of `../protocol.py`. They are run by path, and never imported.
"""
