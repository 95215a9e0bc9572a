rule download:
    output:
        temp(touch(SWEEP.downloaded)),
    log:
        SWEEP.path("logs/download.log"),
    localrule: True
    params:
        job=JOB,
        task=SWEEP.download_task,
    shell:
        "{params.job} download {params.task:q} 1 {log:q} $PPID"


rule generate:
    """A batch of datasets."""
    input:
        inputs_of("generate"),
    output:
        touch(SWEEP.marker("generate")),
    log:
        SWEEP.log("generate"),
    priority: SWEEP.priority
    threads: SWEEP.threads
    resources:
        cpu_slots=lambda wildcards, threads: threads,
        mem_mb=SWEEP.memory_mb,
        runtime=SWEEP.minutes,
    params:
        job=JOB,
        task=SWEEP.task,
    shell:
        "{params.job} generate {params.task:q} {resources.cpu_slots} {log:q} $PPID"


rule dataset_file:
    """One dataset as a target. A batch of one makes it, and `update` keeps the old one until then."""
    input:
        inputs_of("dataset_file"),
    output:
        update(SWEEP.path("datasets/{stem}.h5")),
    log:
        SWEEP.path("logs/dataset_file/{stem}.log"),
    localrule: True
    shell:
        "rm -f -- {input:q} 2> {log:q}"
