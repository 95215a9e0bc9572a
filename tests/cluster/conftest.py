import pytest
from slurm_queue import slurm, wait_for_idle_cluster


@pytest.fixture(autouse=True)
def idle_cluster():
    """What one failed test leaves must not fail the next."""
    wait_for_idle_cluster()
    yield
    slurm("scancel", "--me")
