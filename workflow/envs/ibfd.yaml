# The libraries of a job under `--sdm conda`. The package itself is the one beside Snakemake.
channels: [conda-forge, nodefaults]
dependencies:
  - python>=3.11,<3.14
  - clarabel>=0.11
  - cvxpy>=1.7
  - ecos>=2.0.14
  - h5py>=3.12
  - highspy>=1.11
  - matplotlib-base>=3.9
  - netcdf4>=1.7
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - psutil>=6
  - pydantic>=2.10
  - pyyaml>=6
  - scipy>=1.15
  - seaborn>=0.13.2
  - xarray>=2025.6
