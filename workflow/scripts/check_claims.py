from ibfd_pipeline.figures.claims.table import check_claims
from ibfd_pipeline.io.spreadsheets import write_csv
from ibfd_pipeline.running.scripts import logged

with logged(snakemake.log[0]):
    write_csv(check_claims(snakemake.input.studies, snakemake.params.wanted), snakemake.output[0])
