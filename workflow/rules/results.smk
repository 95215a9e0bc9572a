rule plan:
    output:
        SWEEP.plan_file,
    log:
        SWEEP.path("logs/plan.log"),
    localrule: True
    resources:
        cpu_slots=1,
    run:
        SWEEP.write_plan()


rule aggregate:
    input:
        SWEEP.plan_file,
        SWEEP.fit_files,
    output:
        runs=SWEEP.path("runs.csv"),
        summary=SWEEP.path("summary.csv"),
        results=SWEEP.path("results.h5"),
    log:
        SWEEP.path("logs/aggregate.log"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=JOB,
        task=SWEEP.aggregate_task,
    shell:
        "{params.job} aggregate {params.task:q} 1 2>&1 | tee {log:q}"


rule report:
    input:
        rules.aggregate.output.results,
    output:
        SWEEP.path("report.html"),
    log:
        SWEEP.path("logs/report.log"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=REPORT,
        task=SWEEP.report_task,
    shell:
        "{params.job} {params.task:q} 1 2>&1 | tee {log:q}"


rule partial:
    """Tables and report from the fits that exist so far; the others are listed as missing."""
    input:
        SWEEP.plan_file,
    log:
        SWEEP.path("logs/partial.log"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=JOB,
        task=SWEEP.partial_task,
        report=REPORT,
        report_task=SWEEP.report_task,
    shell:
        "({params.job} aggregate {params.task:q} 1 && {params.report} {params.report_task:q} 1)"
        " 2>&1 | tee {log:q}"
