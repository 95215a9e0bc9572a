rule fit:
    """Run a batch of fits, into fits/. targets.smk explains the marker."""
    input:
        batch_prerequisites,
    output:
        touch(SWEEP.marker("fit")),
    log:
        SWEEP.log("fit"),
    priority: batch_priority
    conda:
        "../envs/jobs.yaml"
    threads: batch_threads
    resources:
        cpu_slots=batch_cpu_slots,
        mem_mb=batch_memory_mb,
        runtime=batch_minutes,
    params:
        python=PYTHON,
        results=results_folder,
        run=SWEEP.run,
    shell:
        "{params.python} pipeline_pkg.sweep.job.supervisor --results={params.results:q} "
        "--run={params.run} --batch={wildcards.batch} --threads={resources.cpu_slots} "
        "--log={log:q} --parent=$PPID"
