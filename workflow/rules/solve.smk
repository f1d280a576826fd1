# Another module of this workflow may have another folder.
FOLDER = re.escape(str(RUN.config.output_dir)) if RUN else ".+"
MAX_RUNTIME = max_runtime(workflow)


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
    shell:
        rule_command(workflow, "compile_kernels {wildcards.group}")


# A task's folder is named by its settings, code and files, so a job's file is never out of date.
rule solve_batch:
    input:
        ancient(compiled_kernels),
    output:
        r"{folder}/jobs/{task,[0-9a-f]+}/{seeds,[0-9a-f-]+}.nc",
    log:
        "{folder}/logs/{task}/{seeds}.log",
    wildcard_constraints:
        folder=FOLDER,
    conda:
        "../envs/ibfd.yaml"
    threads: job_resources.threads
    resources:
        mem_mb=job_resources.memory_mb,
        runtime=lambda w, attempt: job_resources.runtime_minutes(
            w, attempt, MAX_RUNTIME
        ),
    shell:
        rule_command(workflow, "solve_batch {output:q} {threads}")
