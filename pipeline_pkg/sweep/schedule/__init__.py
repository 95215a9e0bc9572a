"""From the plan to batches of the fits that are missing, with their costs."""
