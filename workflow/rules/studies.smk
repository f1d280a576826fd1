wildcard_constraints:
    study="|".join(map(re.escape, RUN.plans)),
    figure=NAME_PATTERN,


localrules:
    gather_study,
    draw_figure,
    check_claims,


# A plan's file, like a recipe, is rewritten only when it changes.
rule gather_study:
    input:
        plan=lambda w: RUN.plans[w.study].file,
        retried=lambda w: retry_stamp(RUN.plans[w.study]),
        jobs=lambda w: RUN.plans[w.study].jobs,
    output:
        RUN.path("{study}.nc"),
    log:
        RUN.path("logs/gather_{study}.log"),
    conda:
        "../envs/ibfd.yaml"
    params:
        plan=lambda w: RUN.plans[w.study].text,
    script:
        undated("gather_study.py")


rule draw_figure:
    input:
        RUN.path("{study}.nc"),
        RUN.recipe("figures/{study}/{figure}"),
    output:
        png=report(
            RUN.path("figures/{study}/{figure}.png"),
            caption="../report/figure.rst",
            category="{study}",
            labels={"Figure": "{figure}"},
        ),
        pdf=RUN.path("figures/{study}/{figure}.pdf"),
        csv=RUN.path("figures/{study}/{figure}.csv"),
        tex=RUN.path("figures/{study}/{figure}.tex"),
        caption=RUN.path("figures/{study}/{figure}.caption.txt"),
    log:
        RUN.path("logs/draw_{study}/{figure}.log"),
    conda:
        "../envs/ibfd.yaml"
    params:
        # Quoted, since Snakemake copies params into the report's script as they are.
        figure=lambda w: urllib.parse.quote(RUN.figure(w.study, w.figure).as_json()),
    script:
        undated("draw_figure.py")


rule check_claims:
    input:
        RUN.recipe("claims.csv"),
        studies=RUN.study_files,
    output:
        RUN.path("claims.csv"),
    log:
        RUN.path("logs/check_claims.log"),
    conda:
        "../envs/ibfd.yaml"
    params:
        wanted=RUN.config.claims,
    script:
        undated("check_claims.py")
