# Used only under `--sdm conda`, from a checkout. Snakemake copies this file two folders below the
# working directory, so ../.. is the checkout.
channels: [conda-forge, nodefaults]
dependencies:
  - python>=3.11
  - pip
  - pip: [--requirement ../../requirements.txt, --editable ../..]
