import hashlib
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from sweeps import read_runs, run_sweep

from pipeline_pkg import InputError, load_model
from pipeline_pkg.readers.registries import read_registry
from pipeline_pkg.storage import registries
from pipeline_pkg.storage.registry_catalogue import CATEGORIES, Category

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
        registries.download(mirror / "cache", ["toy"], url)
    assert len(requested) == 2
    data = read_registry(mirror / "cache", "toy")
    assert (data.to_lists(), data.names) == ([[0, 1], [2]], ["a", "b", "c"])


def test_a_corrupt_file_is_neither_kept_nor_read(mirror, serve):
    (mirror / registries.subsets_file("toy")).write_bytes(b"1,2\r\n")
    with pytest.raises(InputError, match="failed its checksum"):
        registries.download(mirror / "cache", ["toy"], serve(mirror)[0])
    assert [path.name for path in (mirror / "cache").iterdir()] == [registries.names_file("toy")]
    with pytest.raises(InputError, match="checksum"):
        read_registry(mirror, "toy")


def test_converted_line_ends_pass_the_checksum(mirror):
    (mirror / registries.subsets_file("toy")).write_bytes(SUBSETS.replace(b"\r", b""))
    assert len(read_registry(mirror, "toy")) == 2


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


def test_the_workflow_downloads_and_fits(tmp_path, registry_dir, serve):
    url, requested = serve(registry_dir)
    run_sweep(tmp_path, CONFIG + f"registry_url: {url}\n")
    runs = read_runs(tmp_path / "results")
    assert len(requested) == 4 and list(runs["n_subsets"]) == [6224, 7051]
    assert list(runs["mpr"]) == pytest.approx(list(runs["popularity_mpr"]), abs=0.05)
    assert "Graco" in load_model(tmp_path / "results" / runs["fit_file"][0]).names[0]


def test_the_catalogue_describes_the_files(registry_dir):
    for name, known in CATEGORIES.items():
        data = read_registry(registry_dir, name)
        assert (data.n_items, len(data), data.sizes.max()) == known[:3]
        names = (registry_dir / registries.names_file(name)).read_bytes()
        assert hashlib.sha256(names).hexdigest() == known.names_sha256
