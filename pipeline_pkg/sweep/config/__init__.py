"""From a config to the plan: the list of datasets and fits."""
