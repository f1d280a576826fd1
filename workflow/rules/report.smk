if PAGE_VARIABLE in os.environ:

    report: os.environ.get(PAGE_VARIABLE)


localrules:
    write_report,


rule results:
    input:
        RUN.result_files,


# Snakemake's own option for a report after the run would break dry runs.
rule write_report:
    input:
        RUN.result_files,
        studies=RUN.study_files,
        claims=RUN.path("claims.csv"),
    output:
        RUN.path("report.html"),
    log:
        RUN.path("logs/write_report.log"),
    conda:
        "../envs/ibfd.yaml"
    params:
        document=lambda w: RUN.document,
        code=code_digest("ibfd_pipeline.running.report"),
    script:
        "../scripts/write_report.py"


onsuccess:
    # `ibfd run` says this itself, also when there was nothing to do.
    if CONFIG_VARIABLE not in os.environ:
        from ibfd_pipeline.running.summary import run_summary

        print(run_summary(RUN.config))
