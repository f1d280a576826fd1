"""Run it in the folder of `ibfd init`, after `ibfd run`."""

import json

import xarray as xr

import ibfd_pipeline as ibfd

study = xr.load_dataset("results/cancellation.nc")

# The mean front of one point of the sweep, and the share of seeds that each mean leaves out.
point = study.sel(si_db=-110, scheme="full duplex")
print(point.energy_efficiency.mean("seed").to_series())
print((point.status != "solved").mean("seed").to_series())

# A gain is a ratio of means over the seeds that both sides solved.
peak = study.peak_energy_efficiency
full, half = peak.sel(scheme="full duplex"), peak.sel(scheme="half duplex")
both = full.notnull() & half.notnull()
gain = full.where(both).mean("seed") / half.where(both).mean("seed") - 1
print(gain.to_series())

# One allocation, scored again under weaker cancellation.
first = point.sel(seed=0)
channels = ibfd.draw_channels(0, **json.loads(first.settings.item()))
scores = ibfd.evaluate(channels, first, peak=True, si_db=-100)
print(f"{first.peak_energy_efficiency:.1f} falls to {scores.energy_efficiency:.1f} bit/J/Hz")
