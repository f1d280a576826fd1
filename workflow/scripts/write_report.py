from ibfd_pipeline.running.report import write_report
from ibfd_pipeline.running.scripts import logged

with logged(snakemake.log[0]):
    files = snakemake.input
    write_report(snakemake.params.document, files.studies, files.claims, snakemake.output[0])
