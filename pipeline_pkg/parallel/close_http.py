"""A Dask preload module that closes the HTTP port of a scheduler or a worker.

Dask always opens that port, even without a dashboard, and the TLS keys do not guard it.
"""

from typing import Any


def dask_setup(server: Any) -> None:
    """Stop the HTTP server. Dask calls this while the scheduler or the worker starts."""
    server.http_server.stop()
