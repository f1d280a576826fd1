from pathlib import Path

from ibfd_pipeline.running.outputs import note_written
from ibfd_pipeline.running.scripts import logged
from ibfd_pipeline.study.jobs.gather import gather

with logged(snakemake.log[0]):
    gather(snakemake.params.plan, snakemake.output[0])
    note_written(Path(snakemake.output[0]).parent, snakemake.output)
