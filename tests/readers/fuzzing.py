"""Damage files of every form, and read them under a cap on memory and time.

`python tests/readers/fuzzing.py SEED COUNT` prints each input that ends in anything but subsets or
an InputError that names the file. The tests run a short round.
"""

import faulthandler
import io
import logging
import os
import random
import re
import resource
import sys
import tempfile
import traceback
import zipfile
from pathlib import Path

MEMORY, SECONDS = 3 << 30, 30  # the libraries alone map over a gigabyte of addresses

SHOP = [["jam", "tea"], ["rye bread"], ["tea", "oil", "jam"], ["oil", "rye bread"], ["tea"]]
PIECES = [
    *(bytes([byte]) for byte in b"\n\n,,;\t \"'[]{}():%@?\\019\0\1\16\17\177\200\377"),
    *b"-1 -2 NA nan 1e999 @data @attribute @ITEM=1= order item c( np. \\u \\x".split(),
    *(b"9" * 12, b"9" * 5000, b"\377\377\377\177", b"[" * 3000, b" " * 3000, b"'" * 3001),
]
OPTIONS = {
    "layout": ["rows", "long", "matrix", "packed", "counted"],
    "header": [True, False],
    "order_column": [1, 2, [1, 2], "order_id"],
    "item_column": [1, 2, "items"],
    "item_separator": [",", " ", "^", "]", "\\"],
    "padding": ["", "1", "tea"],
    "sheet": [1, 2, "names"],
    "max_size": [1],
    "labels": [["tea", "jam"], [1, 2, 3, 4]],
}


def whole_files():
    import foreign_forms as foreign
    import saved_forms as saved

    forms = [*foreign.TEXTS, *foreign.BINARIES, *foreign.NUMBERED, *saved.JSONS]
    files = [form(SHOP) for form in forms] + [saved.as_text(f(SHOP)) for f in saved.TABLES]
    files.append(foreign.as_mat(Y=foreign.cell_array(list(map(foreign.cell_array, SHOP)))))
    files.append(saved.edited_xlsx([*saved.long(SHOP), ["=1", "tea", "o5"]], merged=["C2:C3"]))
    return [file.encode() if isinstance(file, str) else file for file in files]


def damaged(content, rng):
    if content.startswith(b"PK") and rng.random() < 0.8:
        return with_a_member_damaged(content, rng)
    is_binary = b"\0" in content
    for _ in range(rng.choice([0, 1, 1, 2, 5])):
        at, piece = rng.randrange(len(content) + 1), rng.choice(PIECES)
        if rng.random() < 0.2:
            piece = content[rng.randrange(len(content) + 1) :][: rng.randrange(30)]
        lost = len(piece) if is_binary else rng.choice([0, 0, 1, 4])
        content = content[:at] + piece + content[at + lost :] * (rng.random() > 0.03)
    return content


def with_a_member_damaged(content, rng):
    """Else its checksum would stop nearly all damage."""
    archive, result = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    victim = rng.choice([name for name in archive.namelist() if re.search("npy|sheet1", name)])
    with zipfile.ZipFile(result, "w") as copy:
        for name in archive.namelist():
            member = archive.read(name)
            copy.writestr(name, damaged(member, rng) if name == victim else member)
    return result.getvalue()


def fuzz(seed, count, path):
    from pipeline_pkg import InputError, read_subsets

    rng, files, outcomes = random.Random(seed), whole_files(), {"read": 0, "refused": 0}
    for turn in range(count):
        path.write_bytes(content := damaged(rng.choice(files), rng))
        names = rng.sample(list(OPTIONS), rng.choice([0, 0, 1, 2]))
        options = {name: rng.choice(OPTIONS[name]) for name in names}
        faulthandler.dump_traceback_later(SECONDS, exit=True)
        try:
            labels = read_subsets(path, **options).labels
            assert all(label.encode() for label in labels) and len(set(labels)) == len(labels)
            outcomes["read"] += 1
        except Exception as error:
            is_clear = str(path) in str(error) or re.match("item_(column|sep)", str(error))
            if isinstance(error, InputError) and is_clear:
                outcomes["refused"] += 1
            else:
                print(turn, options, content[:300], traceback.format_exc(limit=-2))
    faulthandler.cancel_dump_traceback_later()
    return outcomes


if __name__ == "__main__":
    os.environ.update(OPENBLAS_NUM_THREADS="1", ARROW_DEFAULT_MEMORY_POOL="system")
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    faulthandler.enable()
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        print(*fuzz(int(sys.argv[1]), int(sys.argv[2]), Path(folder, "input")).values())
