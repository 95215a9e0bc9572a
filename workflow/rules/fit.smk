rule fit:
    """A batch of fits. They are not its outputs, so Snakemake never deletes one."""
    input:
        inputs_of("fit"),
    output:
        touch(SWEEP.marker("fit")),
    log:
        SWEEP.log("fit"),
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
        "{params.job} fit {params.task:q} {resources.cpu_slots} {log:q} $PPID"


rule fit_file:
    """One fit as a target. A batch of one makes it, and `update` keeps the old one until then."""
    input:
        inputs_of("fit_file"),
    output:
        update(SWEEP.path("fits/{stem}.h5")),
    log:
        SWEEP.path("logs/fit_file/{stem}.log"),
    localrule: True
    shell:
        "rm -f -- {input:q} 2> {log:q}"
