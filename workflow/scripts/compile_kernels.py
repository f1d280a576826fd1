from ibfd_pipeline.running.scripts import compile_kernels, logged

with logged(snakemake.log[0]):
    compile_kernels(snakemake.wildcards.group)
