# The libraries of a job under `--sdm conda`. The package itself is the one beside Snakemake.
channels: [conda-forge, nodefaults]
dependencies:
  - python>=3.11,<3.14
  - charset-normalizer>=3.4
  - clarabel>=0.11
  - cvxpy>=1.7.1
  - h5py>=3.12.1
  - highspy>=1.11
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - netcdf4>=1.7.1
  - numba>=0.64
  - numpy>=2.4.5
  - pandas>=2.3.3
  - psutil>=6
  - pydantic>=2.11
  - rich>=13
  - ruamel.yaml>=0.18.6
  - scipy>=1.15
  - seaborn>=0.13.2
  - xarray>=2025.6
