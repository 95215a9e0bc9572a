"""Runs the command lines in a file, and prints the exit code and output of each as JSON.

They share one process, since starting Python takes longer than most of them do.
"""

import io
import json
import runpy
import shlex
import sys
from contextlib import redirect_stdout
from pathlib import Path

outcomes = {}
for line in json.loads(Path(sys.argv[1]).read_text()):
    sys.argv = ["dppbench", *shlex.split(line)]
    output, code = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), 0
    with redirect_stdout(output):
        try:
            runpy.run_module("pipeline_pkg", run_name="__main__")
        except SystemExit as ending:
            code = ending.code or 0
    outcomes[line] = {"code": code, "lines": output.buffer.getvalue().decode().splitlines()}
print(json.dumps(outcomes))
