# The functions that the rules call. They only look things up, and change no file.
#
# A job of `generate` or `fit` makes a batch of files. Its wildcard `batch` says what it holds, as in
# 07--48fits--em+picard--wishart--N25+50--seeds0-5.

import json

from pipeline_pkg.sweep.schedule.results_folder import dataset_name, fit_name
from pipeline_pkg.sweep.snakemake.integration import python_command

PYTHON = python_command(workflow)


wildcard_constraints:
    batch=r"[^/]+",
    stem=r"[^/]+",


def batch_prerequisites(wildcards):
    """Return the markers of the jobs that download or generate what this batch reads."""
    return SWEEP.batch_inputs(wildcards.batch)


def all_batches(wildcards):
    """Return the markers of the batches that make every missing fit."""
    return SWEEP.aggregate_inputs()


def batch_of_one_dataset(wildcards):
    """Return the marker of a batch that makes this dataset alone."""
    return SWEEP.file_inputs(dataset_name(wildcards.stem))


def batch_of_one_fit(wildcards):
    """Return the marker of a batch that makes this fit alone, and its dataset if need be."""
    return SWEEP.file_inputs(fit_name(wildcards.stem))


def rerun_if_report_is_incomplete(wildcards):
    """Return an input that is new if one of the report's figures or tables has been deleted."""
    return SWEEP.rerun_trigger(is_outdated=not SWEEP.results.has_whole_report())


def rerun_always(wildcards):
    """Return an input that is new in every run."""
    return SWEEP.rerun_trigger(is_outdated=True)


def batch_priority(wildcards):
    """Return the batch's estimated seconds, so that short batches fill the gaps at the end."""
    return SWEEP.estimate(wildcards.batch).seconds


def batch_threads(wildcards):
    """Return the cores that the batch needs, for its BLAS threads or its local workers."""
    return SWEEP.estimate(wildcards.batch).threads


def batch_cpu_slots(wildcards, threads):
    """Return one slot for each thread. A local run has as many slots as physical cores."""
    return threads


def batch_memory_mb(wildcards, attempt):
    """Return the memory of the batch's largest file, doubled at each retry."""
    return SWEEP.estimate(wildcards.batch).memory_mb(attempt)


def batch_minutes(wildcards, attempt):
    """Return the wall time of the whole batch, doubled at each retry."""
    return SWEEP.estimate(wildcards.batch).minutes(attempt)


def results_folder(wildcards):
    """Return the results folder, with the prefix of the module if this workflow is one."""
    return str(SWEEP.results.folder)


def files_to_download(wildcards):
    """Return the public files that the sweep lacks, as JSON."""
    return json.dumps(SWEEP.plan.downloads)
