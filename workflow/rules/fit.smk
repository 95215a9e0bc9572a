rule fit:
    input:
        ancient(SWEEP.fit_input),
    output:
        SWEEP.path("fits/{stem}.h5"),
    log:
        SWEEP.path("logs/fit/{stem}.log"),
    conda:
        ENVIRONMENT
    threads: SWEEP.fit_threads
    resources:
        # A local run has one slot a core, whatever --cores says, so timings are not contended.
        cpu_slots=lambda wildcards, threads: threads,
    params:
        job=JOB,
        task=SWEEP.fit_task,
    shell:
        "{params.job} fit {params.task:q} {resources.cpu_slots} 2>&1 | tee {log:q}"
