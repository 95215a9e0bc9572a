rule download:
    """Fetch the registries and suites that the config names and that are not at hand."""
    output:
        temp(touch(SWEEP.download_marker)),
    log:
        SWEEP.path("logs/download.log"),
    localrule: True
    conda:
        "../envs/jobs.yaml"
    params:
        python=PYTHON,
        results=results_folder,
        downloads=files_to_download,
    shell:
        "{params.python} pipeline_pkg.sweep.job.download --results={params.results:q} "
        "--downloads={params.downloads:q} --log={log:q} --parent=$PPID"


rule generate:
    """Draw or read a batch of datasets, into datasets/. targets.smk explains the marker."""
    input:
        batch_prerequisites,
    output:
        touch(SWEEP.marker("generate")),
    log:
        SWEEP.log("generate"),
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
