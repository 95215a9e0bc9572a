"""Users' files are known by their content, from the plan to the job that reads them."""

import hashlib
from pathlib import Path

from pipeline_pkg.core.errors import InputError


def file_checksum(path: str) -> str:
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror} (looked for {Path(path).resolve()}); paths start from the "
            "folder that the workflow runs in"
        ) from None


def check_unchanged(path: str, now: str, planned: str) -> None:
    if now != planned:
        raise InputError(f"{path} changed after the run was planned; start the run again")
