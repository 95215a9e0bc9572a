"""`snakemake --lint`, less its wish for a conda environment in every rule (see docs/sweeps.md)."""

import json
import subprocess
import sys

done = subprocess.run([sys.executable, "-m", "snakemake", "--lint", "json"], stdout=subprocess.PIPE)
found = [
    f"{item['for']}: {lint['title']}"
    for items in json.loads(done.stdout).values()
    for item in items
    for lint in item["lints"]
    if "conda environment or container" not in lint["title"]
]
sys.exit("\n".join(found) or None)
