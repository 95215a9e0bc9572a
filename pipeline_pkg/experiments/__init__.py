"""From a config to a list of jobs, one job at a time, and from their files to tables."""
