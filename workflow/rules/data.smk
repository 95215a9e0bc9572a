rule download:
    output:
        temp(touch(SWEEP.downloaded)),
    log:
        SWEEP.path("logs/download.log"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=JOB,
        task=SWEEP.download_task,
    shell:
        "{params.job} download {params.task:q} 1 2>&1 | tee {log:q}"


rule generate:
    input:
        ancient(SWEEP.generate_input),
    output:
        SWEEP.path("datasets/{stem}.h5"),
    log:
        SWEEP.path("logs/generate/{stem}.log"),
    group:
        SWEEP.generate_needs.group
    conda:
        ENVIRONMENT
    threads: SWEEP.generate_needs.threads
    resources:
        cpu_slots=lambda wildcards, threads: threads,
        mem_mb=SWEEP.generate_needs.memory_mb,
        runtime=SWEEP.generate_needs.minutes,
    params:
        job=JOB,
        task=SWEEP.generate_task,
    shell:
        "{params.job} generate {params.task:q} {resources.cpu_slots} 2>&1 | tee {log:q}"
