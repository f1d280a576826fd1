import ibfd_pipeline as ibfd

gain = ibfd.compare("results/fairness.nc", "peak_energy_efficiency", against={"duplex": "half"})
print(gain.sel(duplex="full").to_dataframe())
