"""Downloading public data from pinned addresses, with each file's checksum verified."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.storage.atomic import DiskFullError, reporting_full_disk

_MOST_FILES_LISTED = 12


class Download(TypedDict):
    """One file to fetch. It is a plain dict, so that it travels to a job as JSON."""

    url: str  # The address of the remote folder.
    name: str  # The file's path, both from `url` and from `folder`.
    sha256: str
    folder: str  # The local folder.
    key: str  # The config key with which a user names a local copy instead.


def download_all(downloads: Sequence[Download]) -> None:
    """Fetch the files that are not yet there. A file that fails its checksum is not kept.

    Raises
    ------
    InputError
        If a download fails. The message says which files to put where.
    """
    import pooch  # It is slow to import, and most runs download nothing.

    for position, download in enumerate(downloads):
        path = Path(download["folder"], download["name"])
        url = f"{download['url'].rstrip('/')}/{download['name']}"
        try:
            with reporting_full_disk(path.parent):
                pooch.retrieve(url, f"sha256:{download['sha256']}", path.name, path.parent)
        except DiskFullError:
            raise
        except (OSError, ValueError) as error:
            is_corrupt = "SHA256" in str(error)
            cause = "failed its checksum" if is_corrupt else f"failed ({type(error).__name__})"
            raise InputError(
                f"the download of {path.name} {cause}. Set {download['key']}, or "
                f"{where_to_put(downloads[position:])}"
            ) from None


def where_to_put(downloads: Sequence[Download]) -> str:
    """Return advice on fetching these files by hand."""
    names_by_place: dict[tuple[str, str], list[str]] = {}
    for download in downloads:
        place = download["url"], download["folder"]
        names_by_place.setdefault(place, []).append(download["name"])
    advice = []
    for (url, folder), names in names_by_place.items():
        advice.append(f"put these files from {url} into {Path(folder).resolve()}:")
        advice += [f"  {name}" for name in names[:_MOST_FILES_LISTED]]
        if len(names) > _MOST_FILES_LISTED:
            advice.append(f"  and {len(names) - _MOST_FILES_LISTED} more like them")
    return "\n".join(advice)


def checksum_error(path: Path) -> InputError:
    """Return the error for a local copy that differs from the published file."""
    return InputError(
        f"{path}: its checksum is not that of the published file; replace it, or use it as your "
        "own data with `data: {file: ...}`"
    )
