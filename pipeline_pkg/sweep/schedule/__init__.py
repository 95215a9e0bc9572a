"""From a plan to batches of the files that are missing, with their estimated costs.

Read `schedule.py` first. It asks `inventory.py` what the results folder holds, `resources.py` what
each missing file will cost, and `batches.py` how to pack them into jobs. `results_folder.py`,
`tasks.py` and `journal.py` define the files through which a run and its jobs communicate. Those
three load no NumPy, because every job's supervisor imports them.
"""
