# Snakemake applies this profile by itself, beside any that --profile names.

# A file's name holds its key, so an edit to the rules must not redo it.
rerun-triggers: [mtime]
# A batch that fails, as when one solver runs out of memory, must not hold up the others.
keep-going: true
# Files appear whole, and the workflow's own lock dies with its process, so after a kill there is
# nothing to unlock and nothing incomplete.
nolock: true
ignore-incomplete: true
# The default scheduler would start a solver after every job, on the cores where fits are timed.
scheduler: greedy
