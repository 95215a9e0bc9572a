"""From a config to fits and their costs, and Snakemake's glue."""
