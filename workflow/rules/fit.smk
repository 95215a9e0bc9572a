rule fit:
    input:
        ancient(SWEEP.fit_input),
    output:
        SWEEP.path("fits/{stem}.h5"),
    log:
        SWEEP.path("logs/fit/{stem}.log"),
    group:
        SWEEP.fit_needs.group
    conda:
        ENVIRONMENT
    threads: SWEEP.fit_needs.threads
    resources:
        # A local run has one slot a core, whatever --cores says, so timings are not contended.
        cpu_slots=lambda wildcards, threads: threads,
        mem_mb=SWEEP.fit_needs.memory_mb,
        runtime=SWEEP.fit_needs.minutes,
    params:
        job=JOB,
        task=SWEEP.fit_task,
    shell:
        "{params.job} fit {params.task:q} {resources.cpu_slots} 2>&1 | tee {log:q}"
