"""Finding and downloading the baby registries."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.storage.registry_catalogue import CATEGORIES


def subsets_file(category: str) -> str:
    return f"1_100_100_100_{category}_regs.csv"


def names_file(category: str) -> str:
    return f"1_100_100_100_{category}_item_names.txt"


def missing_files(folder: Path, categories: Iterable[str]) -> list[str]:
    return [name for name in map(subsets_file, categories) if not (folder / name).is_file()]


def where_to_put(folder: Path, names: list[str], url: str) -> str:
    return f"put these files from {url} into {folder.resolve()}:\n  " + "\n  ".join(names)


def verify(folder: Path, category: str) -> None:
    path = folder / subsets_file(category)
    # The published files end lines with CRLF, which a git checkout may have converted.
    content = path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")
    if hashlib.sha256(content).hexdigest() != CATEGORIES[category].subsets_sha256:
        raise InputError(
            f"{path}: its checksum is not that of the published file; replace it, or use it as "
            "your own data with `data: {file: ...}`"
        )


def download(folder: Path, categories: list[str], url: str) -> None:
    """Fetch what `folder` lacks. A file that fails its checksum is not kept."""
    import pooch

    for category in categories:
        if not missing_files(folder, [category]):
            continue
        known = CATEGORIES[category]
        for name, checksum in (
            (names_file(category), known.names_sha256),
            (subsets_file(category), known.subsets_sha256),
        ):
            try:
                pooch.retrieve(f"{url.rstrip('/')}/{name}", f"sha256:{checksum}", name, folder)
            except (OSError, ValueError) as error:
                is_corrupt = "SHA256" in str(error)
                cause = "failed its checksum" if is_corrupt else f"failed ({type(error).__name__})"
                cure = where_to_put(folder, missing_files(folder, categories), url)
                raise InputError(
                    f"the download of {name} {cause}. Set registry_dir, or {cure}"
                ) from None
