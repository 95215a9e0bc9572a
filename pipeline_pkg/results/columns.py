"""The columns of the result tables; docs/results.md says what each means."""

CONTEST = ["experiment", "dataset", "init", "seed"]  # fits that share data and start
SUMMARY_KEYS = [
    "experiment", "dataset", "distribution", "n_items", "n_subsets", "init", "solver", "params",
    "label",
]  # fmt: skip
TRAINING_TARGETS = [
    "seconds_to_99", "seconds_to_gap_90", "seconds_to_gap_99", "passes_to_gap_90",
    "passes_to_gap_99",
]  # fmt: skip
HELD_OUT_TARGETS = ["seconds_to_test_gap_90", "passes_to_test_gap_90"]
TARGETS = [*TRAINING_TARGETS, *HELD_OUT_TARGETS]
PREDICTION = ["mpr", "precision_at_1", "precision_at_5", "precision_at_10"]
MEASURES = [
    "iterations", "passes", "seconds", "cpu_seconds", "start_ll", "train_ll", "test_ll",
    "true_train_ll", "true_test_ll", "test_gap", *TARGETS, "item_marginal_error",
    "pair_marginal_error", *PREDICTION, *(f"popularity_{name}" for name in PREDICTION), "rank",
    "off_diagonal", "halvings", "descents",
]  # fmt: skip
PROVENANCE = ["backend", "cpu_model", "blas", "versions", "host", "slurm_job", "created"]
RUNS = [
    "experiment", "dataset", "distribution", "n_items", "n_subsets", "seed", "init", "solver",
    "params", "label", "status", "message", *MEASURES, "workers", "cluster", "contended",
    "peak_memory_mb", "resumed_at", *PROVENANCE, "fit_file", "dataset_file",
]  # fmt: skip
TEXT = {
    "experiment", "dataset", "distribution", "init", "solver", "params", "label", "status",
    "message", "cluster", *PROVENANCE, "fit_file", "dataset_file",
}  # fmt: skip
DATASET = ["experiment", "dataset", "distribution", "n_items", "n_subsets", "seed"]
BASELINES = [*DATASET, "baseline", "params", "test_ll", *PREDICTION]
TRACE = ["log_likelihood", "seconds", "cpu_seconds", "passes", "descent"]
HELD_OUT_TRACE = "test_log_likelihood"
