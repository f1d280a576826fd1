"""The number of antennas at which three base stations deliver the most bits for a joule."""

import ibfd_pipeline as ibfd

NETWORK = {"cells": 3, "users": 12, "channel_model": "umi", "association": "strongest"}
BAND = {"subchannels": 1, "subchannel_bandwidth_hz": 20e6, "noise_dbm": -92}
RADIOS = {"bs_power_max_dbm": 40, "bs_circuit_power_w": 20, "bs_antenna_power_w": 0.4}
PROBLEM = {"duplex": "downlink", "rate_min_dl": 0, "algorithm": "colgen", "deltas": []}

if __name__ == "__main__":
    study = ibfd.run_study(
        seeds=5,
        settings=NETWORK | BAND | RADIOS | PROBLEM | {"certify": True},
        sweep={"bs_antennas": [13, 16, 24, 32, 48, 96], "beamforming": ["zf", "mr"]},
    )
    ibfd.plot(study, x="bs_antennas", y="peak_bits_per_joule", save="results/antennas")
    print(study.peak_bits_per_joule.mean("seed").idxmax("bs_antennas").to_series())
    gap = study.energy_efficiency_bound / study.peak_energy_efficiency - 1
    print(f"Each peak is proven within {gap.max():.2%}.")
