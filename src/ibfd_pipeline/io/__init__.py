"""Input and output: atomic writes, NetCDF, CSV, YAML, single values, and variables' metadata."""
