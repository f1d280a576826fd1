from ibfd_pipeline.running.scripts import logged
from ibfd_pipeline.spreadsheets import write_csv
from ibfd_pipeline.study.claims.table import check_claims

with logged(snakemake.log[0]):
    write_csv(check_claims(snakemake.input), snakemake.output[0])
