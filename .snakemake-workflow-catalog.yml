usage:
  mandatory-flags:
    desc: The package ibfd-pipeline must be installed beside Snakemake, as environment.yml does.
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
