"""The public data: downloads, which only ever go to loopback here, and the catalogues."""

import errno
import gzip
import hashlib
import os
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from sweeps import TABLES, read_runs, run_sweep

from pipeline_pkg import InputError, load_model
from pipeline_pkg.readers.registries import read_registry
from pipeline_pkg.storage import registries, suites
from pipeline_pkg.storage.atomic import DiskFullError
from pipeline_pkg.storage.downloads import download_all
from pipeline_pkg.storage.registries import CATEGORIES, Category
from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.datasets import make_dataset
from pipeline_pkg.sweep.config.plan import make_plan

SUBSETS, NAMES = b"1,2\r\n3\r\n", b"1 toy: a\r\n2 toy: b\r\n3 toy: c\r\n"
CONFIG = "experiments: {a: {data: {registry: [safety, toys]}, solvers: [independent]}}\n"


@pytest.fixture
def serve():
    """Serve a folder on loopback; gives its address and the list of paths requested."""
    servers = []

    def start(folder):
        requested = []

        class Handler(SimpleHTTPRequestHandler):
            def log_request(self, *_):
                requested.append(self.path)

        servers.append(HTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)))
        threading.Thread(target=servers[-1].serve_forever, args=(0.01,), daemon=True).start()
        return f"http://127.0.0.1:{servers[-1].server_port}/", requested

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    digests = (hashlib.sha256(content).hexdigest() for content in (SUBSETS, NAMES))
    monkeypatch.setitem(CATEGORIES, "toy", Category(3, 2, 2, *digests))
    (tmp_path / registries.subsets_file("toy")).write_bytes(SUBSETS)
    (tmp_path / registries.names_file("toy")).write_bytes(NAMES)
    return tmp_path


def test_files_are_downloaded_once(mirror, serve):
    url, requested = serve(mirror)
    for _ in range(2):
        download_all(registries.missing_files(mirror / "cache", "toy", url))
    assert len(requested) == 2
    data = read_registry(mirror / "cache", "toy")
    assert (data.to_lists(), data.names) == ([[0, 1], [2]], ["a", "b", "c"])


def test_a_corrupt_file_is_neither_kept_nor_read(mirror, serve):
    (mirror / registries.subsets_file("toy")).write_bytes(b"1,2\r\n")
    with pytest.raises(InputError, match="failed its checksum"):
        download_all(registries.missing_files(mirror / "cache", "toy", serve(mirror)[0]))
    assert [path.name for path in (mirror / "cache").iterdir()] == [registries.names_file("toy")]
    with pytest.raises(InputError, match="checksum"):
        read_registry(mirror, "toy")


def test_a_full_disk_is_not_blamed_on_the_network(mirror, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("pooch.retrieve", full)
    with pytest.raises(DiskFullError, match="make room"):
        download_all(registries.missing_files(mirror / "cache", "toy", "http://127.0.0.1"))


def test_converted_line_ends_pass_the_checksum(mirror):
    (mirror / registries.subsets_file("toy")).write_bytes(SUBSETS.replace(b"\r", b""))
    assert len(read_registry(mirror, "toy")) == 2


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["", "registry_dir: data/baby-registry\n"])
def test_offline_the_error_says_which_files_to_put_where(tmp_path, setting):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"registry_url: http://127.0.0.1:{closed.getsockname()[1]}\n"
        done = run_sweep(tmp_path, CONFIG + url + setting, check=False)
    said = done.stdout + done.stderr
    assert done.returncode and "Traceback" not in said
    assert str(tmp_path / "data" / "baby-registry") in said
    assert "100_safety_regs.csv" in said and "100_toys_regs.csv" in said


@pytest.mark.slow
def test_the_workflow_downloads_and_fits(tmp_path, registry_dir, serve):
    url, requested = serve(registry_dir)
    run_sweep(tmp_path, CONFIG + f"registry_url: {url}\n", TABLES)
    runs = read_runs(tmp_path / "results")
    assert len(requested) == 4 and list(runs["n_subsets"]) == [6224, 7051]
    assert list(runs["mpr"]) == pytest.approx(list(runs["popularity_mpr"]), abs=0.05)
    assert "Graco" in load_model(tmp_path / "results" / runs["fit_file"][0]).names[0]


@pytest.mark.slow
def test_the_catalogue_describes_the_files(registry_dir):
    for name, known in CATEGORIES.items():
        data = read_registry(registry_dir, name)
        assert (data.n_items, len(data), data.sizes.max()) == known[:3]
        # No key covers the code that reads these files, so its result is pinned here.
        lines = (registry_dir / registries.subsets_file(name)).read_text().splitlines()
        assert data.to_lists() == [sorted(int(n) - 1 for n in line.split(",")) for line in lines]
        names = (registry_dir / registries.names_file(name)).read_bytes()
        assert hashlib.sha256(names).hexdigest() == known.names_sha256


PARTS = {"train": b"1,0,1\n0,0,0\n1,0,0\n", "valid": b"0,0,1\n", "test": b"1,1,0\n0,0,1\n"}


@pytest.fixture
def suite_mirror(tmp_path, monkeypatch):
    """A folder that holds a suite's dataset called toy."""
    sizes = {part: text.count(b"\n") for part, text in PARTS.items()}
    digests = {part: hashlib.sha256(text).hexdigest() for part, text in PARTS.items()}
    monkeypatch.setitem(suites.catalogue(), "toy", suites.SuiteDataset(3, 1.0, 2, sizes, digests))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mirror" / "toy").mkdir(parents=True)
    for part, text in PARTS.items():
        (tmp_path / "mirror" / "toy" / f"toy.{part}.data").write_bytes(text)
    return tmp_path / "mirror"


def plan_suite(name, **keys):
    experiment = {"data": {"suite": name}, "solvers": ["independent"]}
    return make_plan(Config([], {"experiments": {"a": experiment}, **keys}))


def only_dataset(plan):
    (spec,) = plan.datasets.values()
    return make_dataset(spec)


def test_a_suite_is_planned_without_its_files_and_downloaded_once(suite_mirror, serve):
    url, requested = serve(suite_mirror)
    before = plan_suite("toy", suite_url=url)
    source = next(iter(before.datasets.values())).source
    assert before.needs_download(source) and not requested
    download_all(before.downloads)
    after = plan_suite("toy", suite_url=url)
    assert sorted(requested) == sorted(f"/toy/toy.{part}.data" for part in PARTS)
    assert not after.downloads and not after.needs_download(source)
    assert after.fits.keys() == before.fits.keys() and after.rows[0]["suite"] == "toy"
    data = only_dataset(after)
    assert data.train.to_lists() == [[0, 2], [], [0]]
    assert (data.validation.to_lists(), data.test.to_lists()) == ([[2]], [[0, 1], [2]])


def test_suite_dir_takes_gzipped_files_and_refuses_changed_or_absent_ones(suite_mirror):
    plain = suite_mirror / "toy" / "toy.test.data"
    zipped = plain.with_name("toy.test.data.gz")
    plain.unlink()
    with pytest.raises(InputError, match=r"(?s)suite_dir: files are missing.*toy/toy\.test\.data"):
        plan_suite("toy", suite_dir="mirror")
    zipped.write_bytes(gzip.compress(PARTS["test"].replace(b"\n", b"\r\n")))
    assert len(only_dataset(plan_suite("toy", suite_dir="mirror")).test) == 2
    for content in (gzip.compress(PARTS["test"] + b"0,0,1\n"), zipped.read_bytes()[:20], b"1,1,0"):
        zipped.write_bytes(content)
        with pytest.raises(InputError, match=r"toy\.test\.data\.gz: its checksum is not"):
            only_dataset(plan_suite("toy", suite_dir="mirror"))


def test_a_suite_names_all_its_datasets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(plan_suite("twenty").rows) == 20 and len(plan_suite("registries").rows) == 15
    assert len(plan_suite(["twenty", "dna", "amzn_decor"]).downloads) == 3 * 21


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nltcs", "dna", "amzn_moms"])
def test_a_suite_dataset_holds_the_published_rows(shared, name):
    folder = shared / "data" / "suites"
    data = only_dataset(plan_suite(name, suite_dir=str(folder)))
    known = suites.catalogue()[name]
    for part, subsets in zip(suites.PARTS, (data.train, data.validation, data.test), strict=True):
        rows = np.loadtxt(folder / name / f"{name}.{part}.data.gz", delimiter=",")
        assert rows.shape == (known.n_subsets[part], known.n_items)
        assert subsets.to_lists() == [np.flatnonzero(row).tolist() for row in rows]
