"""An experiment's outcome in sentences, for the top of the page and for the terminal.

Read `overall` first: it lists the questions that are answered. `comparison` words the outcome of
one comparison, and `sizes` says how the fastest solver changes with N and n.
"""
