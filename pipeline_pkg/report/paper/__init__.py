"""The comparison with Mariet and Sra (2015). No other code knows that paper's experiments."""
