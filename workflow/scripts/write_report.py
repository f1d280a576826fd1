from ibfd_pipeline.running.report import write_report
from ibfd_pipeline.running.scripts import logged

with logged(snakemake.log[0]):
    write_report(
        snakemake.params.document, snakemake.input, snakemake.output[0], snakemake.params.wanted
    )
