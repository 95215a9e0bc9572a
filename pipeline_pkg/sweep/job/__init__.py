"""What a rule runs: generate, fit, aggregate."""
