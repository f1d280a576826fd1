"""Draw the first seed on the city's buildings, and print the study's means."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from city import roof_height_m

study = xr.load_dataset("results/city.nc")
means = study[["peak_energy_efficiency", "peak_user_outage_share"]].mean("seed")
print(means.to_dataframe().unstack("duplex").round(3))

result = study.sel(si_db=-110, duplex="full").isel(seed=0)
sites, users = (np.c_[result[f"{n}_x_m"], result[f"{n}_y_m"]] for n in ("bs", "user"))
x, y = np.meshgrid(np.arange(-200, 200, 0.5), np.arange(-240, 210, 0.5))
is_built = roof_height_m(np.c_[x.ravel(), y.ravel()]).reshape(x.shape) >= 0.5

figure, ax = plt.subplots(figsize=(5.6, 6.6), layout="constrained")
ax.pcolormesh(x, y, is_built, cmap="Greys", vmin=0, vmax=3.5)
is_served = np.zeros(len(users), dtype=bool)
for bs, site in enumerate(sites):
    scheduled = np.union1d(result.peak_user_dl[bs], result.peak_user_ul[bs])
    for user in scheduled[scheduled >= 0]:
        ax.plot(*np.c_[site, users[user]], color="C0", linewidth=0.8)
        is_served[user] = True
ax.plot(*sites.T, "k^", markersize=8, label="Base station")
ax.plot(*users[is_served].T, "o", color="C0", label="Served user")
ax.plot(*users[~is_served].T, "X", color="C3", markersize=8, label="Unserved user")
ax.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
ax.set_title("Buildings © OpenStreetMap contributors", loc="right", fontsize=7)
figure.legend(loc="outside lower center", ncols=3, frameon=False)
figure.savefig("results/map.png", dpi=130)
print("The map is results/map.png")
