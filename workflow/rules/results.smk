rule aggregate:
    """Gather every fit into the tables. With `update`, the old ones stay until that succeeds."""
    input:
        all_batches,
    output:
        runs=update(SWEEP.path("runs.csv")),
        summary=update(SWEEP.path("summary.csv")),
        baselines=update(SWEEP.path("baselines.csv")),
        results=update(SWEEP.path("results.h5")),
    log:
        SWEEP.path("logs/aggregate.log"),
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=PYTHON,
        results=results_folder,
    shell:
        "{params.python} pipeline_pkg.report.step aggregate --results={params.results:q} "
        "--log={log:q} --parent=$PPID"


rule report:
    """Draw the figures, and write the page that compares the solvers."""
    input:
        SWEEP.path("results.h5"),
        rerun_if_report_is_incomplete,
    output:
        SWEEP.path("report.html"),
    log:
        SWEEP.path("logs/report.log"),
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=PYTHON,
        results=results_folder,
    shell:
        "{params.python} pipeline_pkg.report.step report --results={params.results:q} "
        "--log={log:q} --parent=$PPID"


rule partial:
    """Write the tables and the report from the fits that exist, and list the others as missing."""
    log:
        SWEEP.path("logs/partial.log"),
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=PYTHON,
        results=results_folder,
    shell:
        "{params.python} pipeline_pkg.report.step partial --results={params.results:q} "
        "--log={log:q} --parent=$PPID"
