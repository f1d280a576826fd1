import sys

from ibfd_pipeline.running.scripts import logged
from ibfd_pipeline.study.jobs.batch import run_job

with logged(snakemake.log[0]):
    message = run_job(snakemake.output[0], snakemake.threads)
if message:
    print(message, file=sys.stderr, flush=True)
