# Another module of this workflow may have another folder.
FOLDER = re.escape(str(RUN.config.output_dir)) if RUN else ".+"
MAX_RUNTIME = jobs.max_runtime(workflow)


rule compile_kernels:
    input:
        ancient(
            lambda w: (
                [f"{w.folder}/jobs/search.compiled"] if w.group == "bounds" else []
            )
        ),
    output:
        touch("{folder}/jobs/{group}.compiled"),
    log:
        "{folder}/logs/compile_{group}.log",
    wildcard_constraints:
        folder=FOLDER,
        group="search|bounds",
    priority: 1
    conda:
        "../envs/ibfd.yaml"
    resources:
        mem_mb=2000,
        runtime=min(15, MAX_RUNTIME),
    script:
        undated("compile_kernels.py")


# A task's folder is named by its settings, code and files, so a job's file is never out of date.
rule solve_batch:
    input:
        ancient(jobs.kernels),
    output:
        r"{folder}/jobs/{task,[0-9a-f]+}/{seeds,[0-9a-f-]+}.nc",
    log:
        "{folder}/logs/{task}/{seeds}.log",
    wildcard_constraints:
        folder=FOLDER,
    conda:
        "../envs/ibfd.yaml"
    threads: jobs.threads
    resources:
        mem_mb=jobs.memory_mb,
        runtime=lambda w, attempt: jobs.runtime_minutes(w, attempt, MAX_RUNTIME),
    script:
        undated("solve_batch.py")
