from ibfd_pipeline.running.scripts import logged
from ibfd_pipeline.study.jobs.gather import gather

with logged(snakemake.log[0]):
    gather(snakemake.params.plan, snakemake.output[0])
