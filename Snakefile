# The workflow of ibfd_pipeline. `--configfile` names a config in the place of config/config.yaml.


include: "workflow/Snakefile"


rule everything:
    default_target: True
    input:
        TARGETS,
