"""One short file a solver, and the one loop that runs them."""
