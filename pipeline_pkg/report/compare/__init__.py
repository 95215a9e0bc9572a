"""Statistics that compare solvers, with no markup."""
