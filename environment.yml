# conda env create --file environment.yml && conda activate ibfd && snakemake --cores 2
name: ibfd
channels: [conda-forge, nodefaults]
dependencies:
  - python>=3.11,<3.14
  - cvxpy>=1.7.1
  - h5py>=3.12.1
  - loky>=3.5
  - matplotlib-base>=3.9
  - netcdf4>=1.7.1
  - numba>=0.64
  - numpy>=2.4.5
  - pandas>=2.3.3
  - scipy>=1.15
  - seaborn>=0.13.2
  - xarray>=2025.6
  - pip
  # This package, and with it what conda-forge lacks, such as Snakemake.
  - pip:
      - -e .
