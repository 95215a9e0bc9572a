"""The 13 categories of the Amazon baby registries that have at least 25 items.

Gillenwater, Kulesza, Fox and Taskar (2014) collected the data. It has no stated terms, so it is
downloaded and never bundled.
"""

import hashlib
from pathlib import Path
from typing import NamedTuple

from pipeline_pkg.storage.downloads import Download, checksum_error

URL = (
    "https://raw.githubusercontent.com/cgartrel/LowRankDPP.jl/"
    "152cb0f7256ac0e0e1ea46ce95e7834507c92f2a/data/Amazon-baby-registry/"
)


class Category(NamedTuple):
    """What a plan needs to know of a category before its files are at hand."""

    n_items: int
    n_subsets: int
    largest: int
    subsets_sha256: str
    names_sha256: str


CATEGORIES = {
    "furniture": Category(
        32,
        7093,
        6,
        "91bbdfec67c850a9153b2525f93e51b890e621c33a3321c662e5a9dda586c793",
        "d7b865ea576ad378e7ef07012455dc6c6e46159cf34595c21a48da7bceb3189a",
    ),
    "carseats": Category(
        34,
        7566,
        6,
        "ecfac6ea54a6189388c35ff0239ebb47b0444bfac1d60f076dbdb2f7255a0940",
        "3056b1686daba7e41f60fd71261519bf03328e007c4f2d4e8ec60972f6003dd0",
    ),
    "safety": Category(
        36,
        8892,
        5,
        "5e2867bcd2cc106a00b9945739c3bc3ff76aefcf78f2ed77572f0c3ced424d93",
        "2fa0b303dc26eebf2c9807d25add05eb4874964a5092af0af2099108e99b83a7",
    ),
    "strollers": Category(
        40,
        7393,
        7,
        "49af0cbd5010adecd9675d2c143aacc8b5b5cd14fbdd73e45824ae3adfdb20f8",
        "d07cc77f42e8bbb689af6b5281b2e5634999f1e287a13fa326e8aec30b85e0f0",
    ),
    "media": Category(
        58,
        5904,
        19,
        "9e95679e3d8586738423c22ea9fc086874937f3a0dd11f030070649f14efc5dd",
        "255e06e5a127e3e8600153300b85c1680b5227119f5c82cddadde09243483969",
    ),
    "health": Category(
        62,
        14057,
        9,
        "6c16e6996bfad739e36f284a17d1224594a886429d405da7f8130e76fd6241f1",
        "51b6e10e02a243de183942ac397e079ec959c9b2ed2a3beb47f8e2294b6f6553",
    ),
    "toys": Category(
        62,
        10073,
        14,
        "7ec9c868451e408308048b53db4e2a76c0622e4a41e821d6f41ea234f2371100",
        "048d514179c0ef27b5e196fff4a7ee77b80d372f31d30e14f0f49239ac83001e",
    ),
    "bath": Category(
        100,
        14542,
        11,
        "b6cf9a854099158c044dcf1d0a98066776921c7887398e25817ec13d944b6fd7",
        "72b610c8a6f1864f108d0b2e10f2ffd973f26d572ac521ffaa778b130db9cdd4",
    ),
    "apparel": Category(
        100,
        14970,
        21,
        "87dd11f92ea12ce50b4f7bbbbeb55652cbaa395e446c4f308f94a7c5fdf34cc0",
        "6135869dcc12bb4ad92a5430ba91969bd04783c653675d419ee775e734a8c08a",
    ),
    "bedding": Category(
        100,
        16370,
        12,
        "dde74acfadf1d151b7533cb1fdc7ca4e28a4615f0ebc6093a8035c2c20196062",
        "e5b0001f216355d6f296de20c09e9c0c6bf4cf7767f21c76a96933743ccd17a7",
    ),
    "diaper": Category(
        100,
        16759,
        15,
        "9f80c039f87f2fe83568b7775cb8c2b9f0055079c3e9866f1ccb5731cbef288f",
        "6d8ac0f9f1de904bd1c4f1dc4d06f8c4c57f4c1994052eac24a20b71925249fe",
    ),
    "gear": Category(
        100,
        16823,
        10,
        "d26729a9597b6e3f025cefa8fce27baaba2a78027890fbd7b95c3d63e5ccc3aa",
        "682d27a80793c8bb351e00c7522b6a7a65fdee119c65f640fae2d3ce8ef83703",
    ),
    "feeding": Category(
        100,
        19001,
        23,
        "5af0dd067d4e6b3646afbcb72838fb90dc50a99b1e14f48632f7cd01b1d5d663",
        "10d7708f43bd4f8a312f1b359b9333e6b8e49eb22d6e789e5391b1d8640dd1e1",
    ),
}


def subsets_file(category: str) -> str:
    """Return the name of the file that holds a category's subsets."""
    return f"1_100_100_100_{category}_regs.csv"


def names_file(category: str) -> str:
    """Return the name of the file that describes a category's items."""
    return f"1_100_100_100_{category}_item_names.txt"


def missing_files(folder: Path, category: str, url: str | None = None) -> list[Download]:
    """Return what to download for a category, from the public copy or from a mirror at `url`.

    The items' names are optional, so they are fetched only along with the subsets.
    """
    if (folder / subsets_file(category)).is_file():
        return []
    known = CATEGORIES[category]
    checksums = {
        names_file(category): known.names_sha256,
        subsets_file(category): known.subsets_sha256,
    }
    return [
        Download(url=url or URL, name=name, sha256=sha256, folder=str(folder), key="registry_dir")
        for name, sha256 in checksums.items()
        if not (folder / name).is_file()
    ]


def verify(folder: Path, category: str) -> None:
    """Raise an `InputError` unless the category's subsets are those that were published."""
    path = folder / subsets_file(category)
    # The published files end lines with CRLF, which a git checkout may have converted.
    content = path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")
    if hashlib.sha256(content).hexdigest() != CATEGORIES[category].subsets_sha256:
        raise checksum_error(path)
