rule plan:
    """Check the config and write the plan down, as every run does before its first job."""
    input:
        inputs_of("plan"),
    localrule: True


rule aggregate:
    input:
        inputs_of("aggregate"),
    output:
        runs=SWEEP.path("runs.csv"),
        summary=SWEEP.path("summary.csv"),
        baselines=SWEEP.path("baselines.csv"),
        results=SWEEP.path("results.h5"),
    log:
        SWEEP.path("logs/aggregate.log"),
    localrule: True
    params:
        job=REPORT,
        task=SWEEP.task,
    shell:
        "{params.job} aggregate {params.task:q} 1 {log:q} $PPID"


rule report:
    input:
        rules.aggregate.output.results,
        inputs_of("report"),
    output:
        SWEEP.path("report.html"),
    log:
        SWEEP.path("logs/report.log"),
    localrule: True
    params:
        job=REPORT,
        task=SWEEP.task,
    shell:
        "{params.job} report {params.task:q} 1 {log:q} $PPID"


rule partial:
    """Tables and report from the fits that exist so far; the others are listed as missing."""
    input:
        inputs_of("partial"),
    log:
        SWEEP.path("logs/partial.log"),
    localrule: True
    params:
        job=REPORT,
        task=SWEEP.task,
    shell:
        "{params.job} partial {params.task:q} 1 {log:q} $PPID"
