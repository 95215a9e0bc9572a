"""What a job asks of a cluster, beside what it really uses."""

import pytest
from sweeps import SOLVER, TINY, read_runs, run_jobs, schedule_of

from pipeline_pkg.sweep.config.config import Config
from pipeline_pkg.sweep.config.plan import make_plan
from pipeline_pkg.sweep.schedule.resources import estimate_fit, planned_workers

# In each, one term of the estimate is the largest: the process, N², the subsets or the factor.
CASES = """
experiments:
  tiny:
    data: {distribution: wishart, n_items: 10, n_subsets: 100}
    solvers: [em]
  many_items:
    data: {distribution: low_rank, n_items: 800, n_subsets: 500}
    init: wishart
    solvers: {picard: {max_iter: 2}, em: {max_iter: 2}, lbfgs: {max_iter: 12, tol: 0}}
  many_subsets:
    data: {distribution: wishart, n_items: 30, n_subsets: 300000, n_test: 100}
    solvers: {picard: {max_iter: 2}}
  large_catalogue:
    data: {distribution: low_rank, n_items: 10000, n_subsets: 2000}
    solvers:
      low_rank: {max_iter: 12, tol: 0}
      # Left to size itself, a mixture is estimated at the largest size that it may grow to.
      mixture: {max_iter: 12, tol: 0, strength: 1, components: 16, rank: 8, skew_rank: 8}
      ndpp: {max_iter: 12, tol: 0, strength: 1}
      auto: {max_iter: 12, tol: 0}
"""


def estimates_of(folder, config):
    (folder / "planned.yaml").write_text(config)
    plan = make_plan(Config([folder / "planned.yaml"]))
    return {stem: estimate_fit(fit, plan.cluster) for stem, fit in plan.fits.items()}


@pytest.mark.slow
def test_the_memory_estimate_covers_the_measured_peak_without_much_to_spare(tmp_path):
    run_jobs(tmp_path, CASES)
    estimates = estimates_of(tmp_path, CASES)
    runs = read_runs(tmp_path / "results")
    assert len(runs) == 9
    for run in runs.itertuples():
        estimate = estimates[run.fit_file.removeprefix("fits/").removesuffix(".h5")]
        assert run.peak_memory_mb <= estimate.peak_mb <= 3 * run.peak_memory_mb, run.fit_file


@pytest.mark.parametrize("max_iter", [2, 1000])
def test_the_published_form_is_given_time_for_subsets_of_most_of_the_items(tmp_path, max_iter):
    """It factorises each subset whole, where the shared pass takes the small complement."""
    data = "{distribution: basic, n_items: 250, n_subsets: 5000}"
    solvers = f"{{em: {{form: [shared, published], max_iter: {max_iter}}}}}"
    config = f"experiments: {{a: {{data: {data}, solvers: {solvers}}}}}"
    shared, published = estimates_of(tmp_path, config).values()
    assert published.seconds > 100 * shared.seconds


@pytest.fixture
def small_and_large(tmp_path):
    data = "[{distribution: wishart, n_items: 20}, {distribution: wishart, n_items: 600}]"
    config = f"workers: 8\nexperiments: {{a: {{data: {data}, solvers: [picard]}}}}"
    return estimates_of(tmp_path, config).values()


def test_only_a_small_fit_shares_a_job_and_only_a_large_one_shards(small_and_large):
    small, large = small_and_large
    assert (small.is_shareable, small.threads) == (True, 1)
    assert (large.is_shareable, large.threads) == (False, 8)
    assert large.minutes(1) > small.minutes(1)
    assert large.memory_mb(1) > small.memory_mb(1)


def test_each_retry_doubles_memory_and_time(small_and_large):
    for estimate in small_and_large:
        assert estimate.minutes(3) == 4 * estimate.minutes(1)
        assert estimate.memory_mb(3) == 4 * estimate.memory_mb(1)


def fit_batches(folder, config):
    batches = schedule_of(folder, config, is_local=False).batches.values()
    return [batch for batch in batches if batch.rule == "fit"]


def test_the_time_request_covers_the_time_limit_of_every_fit_of_a_users_solver(tmp_path):
    (tmp_path / "slow.py").write_text(SOLVER.format(action="pass"))
    for limit in (5, 3600):
        solver = f"{{slow.py: {{number: {list(range(30))}, time_limit: {limit}}}}}"
        for batch in fit_batches(tmp_path, TINY % solver):
            needed = len(batch.items) * limit / 60
            assert needed < batch.estimate.minutes(1) < 1.5 * needed + 2 * len(batch.items) + 2


def test_quick_built_in_fits_share_a_job_that_covers_their_time_limit_once(tmp_path):
    (batch,) = fit_batches(tmp_path, TINY % "{picard: {step: [1, 2, 3], time_limit: 3600}}")
    assert 60 < batch.estimate.minutes(1) < 90


def test_jobs_ask_for_a_fits_threads_and_only_a_large_dataset_gets_them_too(tmp_path):
    config = """experiments:
      one: {data: {distribution: wishart, n_items: 5}, solvers: [em]}
      many:
        threads: 8
        data: {distribution: low_rank, n_items: 5, rank: 4, mean_size: 2}
        solvers: [em, mm]
      large: {threads: 8, data: {distribution: wishart, n_items: 4000, n_subsets: 9}, solvers: [em]}
    """
    batches = schedule_of(tmp_path, config, is_local=False).batches.values()
    threads = {batch.name.split("--", 1)[1]: batch.estimate.threads for batch in batches}
    assert threads == {
        "2datasets--low_rank+wishart--N5--seed0": 1,
        "1dataset--wishart--N4000--seed0": 8,
        "1fit--em--wishart--N5--seed0": 1,
        "2fits--em+mm--low_rank--N5--seed0": 8,
        "1fit--em--wishart--N4000--seed0": 8,
    }


def remote_workers(folder, data, solver="picard", asked=256):
    config = f"""
        workers: {asked}
        cluster: {{kind: slurm}}
        experiments: {{a: {{data: {{{data}}}, solvers: [{solver}]}}}}
    """
    (folder / "planned.yaml").write_text(config)
    plan = make_plan(Config([folder / "planned.yaml"]))
    (fit,) = plan.fits.values()
    return planned_workers(fit, plan.cluster)


def test_the_remote_workers_grow_with_the_subsets_up_to_what_was_asked(tmp_path):
    data = "distribution: wishart, n_items: 240, n_subsets: %d"
    few, some, many = (remote_workers(tmp_path, data % n) for n in (1000, 50_000, 1_000_000))
    assert (few, some, many) == (1, 64, 256)  # of 2, 128 and 256 shards
    assert remote_workers(tmp_path, data % 50_000, asked=3) == 3


def test_a_kernel_that_is_slow_to_send_gets_fewer_remote_workers(tmp_path):
    data = "distribution: low_rank, n_items: %d, rank: 80, mean_size: 40, n_subsets: 2000000"
    assert remote_workers(tmp_path, data % 100) > 16 * remote_workers(tmp_path, data % 2000)


def test_a_mixture_is_sharded_by_the_cost_of_its_own_pass(tmp_path):
    data = "distribution: low_rank, n_items: 100, mean_size: 5, n_subsets: 500000"
    assert remote_workers(tmp_path, data, "picard") == 1 < remote_workers(tmp_path, data, "mixture")
