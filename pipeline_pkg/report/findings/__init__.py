"""An experiment's outcome in sentences, for the top of the page and for the terminal.

Read `overall` first: it says which solver is best and which is fastest. `sizes` says how that
changes with N and n.
"""
