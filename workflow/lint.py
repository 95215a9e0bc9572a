"""`snakemake --lint`, less its wish for a conda environment in every rule (see docs/sweeps.md)."""

import re
import subprocess
import sys

# The command ignores `--lint json`, so its text is read.
done = subprocess.run([sys.executable, "-m", "snakemake", "--lint"], capture_output=True, text=True)
lints = re.findall(r"(?m)^ +\* (.*)", done.stderr)
if done.returncode and not (lints and all("conda environment or" in lint for lint in lints)):
    sys.exit(done.stderr)
