"""Reading and writing: whole files, NetCDF, CSV and YAML, typed values, and variables' names."""
