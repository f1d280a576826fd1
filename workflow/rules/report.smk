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
        RUN.recipe("report.html"),
        studies=RUN.study_files,
        pictures=[file for file in RUN.result_files if file.endswith(".png")],
        claims=RUN.path("claims.csv"),
    output:
        RUN.path("report.html"),
    log:
        RUN.path("logs/write_report.log"),
    conda:
        "../envs/ibfd.yaml"
    params:
        document=lambda w: RUN.document,
        wanted=RUN.config.claims,
    script:
        undated("write_report.py")
