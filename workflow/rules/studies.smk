wildcard_constraints:
    study="|".join(map(re.escape, RUN.plans)),
    figure=NAME_PATTERN,


localrules:
    gather_study,
    draw_figure,
    check_claims,
    write_report,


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
        plan=lambda w: frozen_copy(RUN.plans[w.study].text),
    shell:
        rule_command(workflow, "gather_study {params.plan:q} {output:q}")


rule draw_figure:
    input:
        study=RUN.path("{study}.nc"),
        recipe=RUN.recipe_file("figures/{study}/{figure}"),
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
        recipe=lambda w: frozen_copy(RUN.recipes[f"figures/{w.study}/{w.figure}"]),
    shell:
        rule_command(
            workflow, "draw_figure {params.recipe:q} {input.study:q} {output:q}"
        )


rule check_claims:
    input:
        RUN.recipe_file("claims.csv"),
        RUN.study_files,
    output:
        RUN.path("claims.csv"),
    log:
        RUN.path("logs/check_claims.log"),
    conda:
        "../envs/ibfd.yaml"
    params:
        recipe=lambda w: frozen_copy(RUN.recipes["claims.csv"]),
    shell:
        rule_command(workflow, "check_claims {params.recipe:q} {output:q}")


rule results:
    input:
        RUN.result_files,


rule write_report:
    input:
        RUN.result_files,
        RUN.recipe_file("report.html"),
    output:
        RUN.path("report.html"),
    log:
        RUN.path("logs/write_report.log"),
    conda:
        "../envs/ibfd.yaml"
    params:
        recipe=lambda w: frozen_copy(RUN.recipes["report.html"]),
    shell:
        rule_command(workflow, "write_report {params.recipe:q} {output:q}")
