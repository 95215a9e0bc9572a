"""`fit`, the one loop and its clock, finding a solver, and the result."""
