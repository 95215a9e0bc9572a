import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference traces and registries, which the repository does not hold."""
    folder = os.environ.get("DPPBENCH_SHARED")
    if not folder:
        pytest.skip("DPPBENCH_SHARED does not name the folder of reference traces and registries")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def registry_dir(shared):
    return shared / "data" / "baby-registry"


@pytest.fixture
def many_shards(monkeypatch):
    """Even a few hundred small subsets are cut into shards."""
    monkeypatch.setattr("pipeline_pkg.passes.shards._SHARD_COST", 2e4)
    monkeypatch.setattr("pipeline_pkg.passes.shards._COST_PER_SUMMED_ENTRY", 1)
