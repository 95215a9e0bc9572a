"""Stand-ins for SLURM's commands, which answer what a test tells them to. No job ever runs."""

import os

import pytest

# An answer can be for a command, or for a command with a certain word among its arguments.
SCRIPT = """#!/bin/sh
cd "${0%/*}" && name=${0##*/} && echo "$name $*" >> calls
[ "$name" = sbatch ] && cat > script
[ "$name" = squeue ] && [ -n "$SQUEUE_PARTITION" ] && exit
[ "$name" = squeue ] && [ -n "$SQUEUE_ALL" ] && [ -f hidden ] && cat hidden
for word in "$@" ""; do
    [ -f "$name.$word.refusal" ] && cat "$name.$word.refusal" >&2 2> /dev/null && exit 1
    [ -f "$name.$word.answer" ] && exec cat "$name.$word.answer"
done
[ "$name" = sbatch ] && echo >> jobs && wc -l < jobs | tr -d ' '
exit 0
"""
CONFIG = "ClusterName = here\nAccountingStorageEnforce = associations,limits\nMinJobAge = 300 sec"
SUBMIT_LIMIT = """sbatch: error: QOSMaxSubmitJobPerUserLimit
sbatch: error: Batch job submission failed: Job violates accounting/QOS policy (job submit limit)"""


class FakeSlurm:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        (folder / "calls").touch()
        for name in ("sbatch", "squeue", "sacct", "scontrol", "scancel", "sacctmgr", "sinfo"):
            (folder / name).write_text(SCRIPT)
            (folder / name).chmod(0o755)
        self.answer("scontrol config", CONFIG)

    def answer(self, command, text):
        self.accept(command)
        draft = self.folder / "draft"
        draft.write_text(f"{text}\n")
        draft.replace(self._file(command, "answer"))

    def refuse(self, command, text):
        self._file(command, "refusal").write_text(f"{text}\n")

    def accept(self, command):
        self._file(command, "refusal").unlink(missing_ok=True)

    def calls(self, start):
        lines = (self.folder / "calls").read_text().splitlines()
        return [line for line in lines if line.startswith(start)]

    @property
    def last_script(self):
        return (self.folder / "script").read_text()

    def _file(self, command, kind):
        name, _, word = command.partition(" ")
        return self.folder / f"{name}.{word}.{kind}"


@pytest.fixture(name="slurm")
def fake_slurm(tmp_path, monkeypatch):
    fake = FakeSlurm(tmp_path / "slurm")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(fake.folder), prepend=os.pathsep)
    for name in ("SLURM_JOB_ID", "SBATCH_CLUSTERS"):
        monkeypatch.delenv(name, raising=False)
    return fake
