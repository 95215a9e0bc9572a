"""The program that `dppbench doctor` runs on each node of its test job.

Usage: python -m pipeline_pkg.parallel.node_probe FOLDER N_NODES LATENCY_SECONDS [INTERFACE]

Each finding is printed at once as a line of JSON, so that a crash loses only the later ones.
"""

import json
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from pipeline_pkg.passes import backend
from pipeline_pkg.passes.packing import PackedSubsets, PassRequest
from pipeline_pkg.passes.shards import run_serially
from pipeline_pkg.storage.provenance import cpu_model
from pipeline_pkg.version import __version__

LINE_PREFIX = "dppbench-probe "
_CONNECT_SECONDS = 10
_START_SECONDS = 60  # One node may need this much longer than the other to import the package.


def backend_is_correct() -> bool:
    """Say whether a small pass on the active backend agrees with LAPACK."""
    factor = np.random.default_rng(0).standard_normal((12, 12))
    kernel = factor @ factor.T + np.eye(12)
    subsets = np.array([np.arange(first, first + 4) for first in range(9)], dtype=np.int32)
    shard = PackedSubsets.of([(subsets, np.ones(len(subsets)))])
    sums = run_serially([shard], PassRequest(kernel, False, True))
    expected = sum(np.linalg.slogdet(kernel[np.ix_(items, items)])[1] for items in subsets)
    return bool(np.isclose(sums.log_dets, expected))


def probe_node(folder: Path, n_nodes: int, latency_seconds: float, interface: str | None) -> None:
    """Report this node's release, backend and view of the folder, and whom it can reach."""
    _report(release=__version__, processor=cpu_model())
    _report(backend=backend.active(), is_correct=backend_is_correct())
    shares_folder = wait_until(folder.is_dir, latency_seconds)
    _report(shares_folder=shares_folder)
    if shares_folder and n_nodes > 1:
        try:
            unreachable = _unreachable_peers(folder, n_nodes, latency_seconds, interface)
        except (OSError, ValueError) as error:  # The interface may not exist.
            _report(network_error=str(error))
        else:
            _report(unreachable=unreachable)


def wait_until(condition: Callable[[], bool], seconds: float) -> bool:
    """Say whether the condition comes true within this time."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.2)
    return True


def _unreachable_peers(
    folder: Path, n_nodes: int, latency_seconds: float, interface: str | None
) -> list[str]:
    """Listen at the address that Dask would choose, and connect to the other nodes' addresses."""
    from distributed.utils import get_ip, get_ip_interface

    def meet(stage: str, text: str) -> list[Path]:
        """Leave a file for the others, and return every node's file of this stage."""
        draft = folder / f"{socket.gethostname()}.draft"
        draft.write_text(text, encoding="utf-8")
        draft.rename(draft.with_suffix(f".{stage}"))
        seconds = latency_seconds + _START_SECONDS
        wait_until(lambda: len(list(folder.glob(f"*.{stage}"))) == n_nodes, seconds)
        return sorted(folder.glob(f"*.{stage}"))

    address = get_ip_interface(interface) if interface else get_ip()  # type: ignore[no-untyped-call]
    with socket.create_server((address, 0)) as listener:
        address_files = meet("address", json.dumps(listener.getsockname()))
        if len(address_files) < n_nodes:
            raise OSError("the other node did not give its address")
        unreachable = []
        for path in address_files:
            host, port = json.loads(path.read_text(encoding="utf-8"))
            if not _accepts_connections(host, port):
                unreachable.append(f"{path.stem} at {host}")
        meet("done", "")  # The listener stays open until the others have tried it.
    return unreachable


def _accepts_connections(host: str, port: int) -> bool:
    with suppress(OSError), socket.create_connection((host, port), _CONNECT_SECONDS):
        return True
    return False


def _report(**facts: object) -> None:
    print(LINE_PREFIX + json.dumps({"host": socket.gethostname(), **facts}), flush=True)


if __name__ == "__main__":
    folder_name, node_count, latency, *interfaces = sys.argv[1:]
    probe_node(Path(folder_name), int(node_count), float(latency), next(iter(interfaces), None))
