"""WMMSE against the proven highest sum rate, on interference channels with Rayleigh fading."""

import numpy as np

import ibfd_pipeline as ibfd


def rayleigh(seed, settings):
    """Every gain, wanted or not, has the mean 1."""
    gain = np.random.default_rng(seed).exponential(size=(settings.cells, settings.cells))
    return ibfd.interference_channel(gain)[0]


def measure(seeds=50, links=(4, 6, 8, 10), snrs_db=(0, 10, 20), cores=None):
    """Solve, draw the figure, and return the study."""
    _, settings = ibfd.interference_channel([[1]])  # Budgets of 1 W, and 1 W of noise.
    noise_dbm = settings.pop("noise_dbm")
    study = ibfd.run_study(
        seeds=seeds,
        cores=cores,
        settings=settings | {"channel_model": rayleigh, "subchannels": 1, "deltas": []},
        sweep={
            "links": {"sets": ["cells", "users"], "values": links},
            "snr": {f"SNR {snr} dB": {"noise_dbm": noise_dbm - snr} for snr in snrs_db},
            "scheme": {
                "WMMSE": {"algorithm": "wmmse"},
                "optimum": {"algorithm": "colgen", "certify": True},
            },
        },
    )
    ibfd.plot(
        study,
        x="links",
        y="rate_max",
        gain_over={"scheme": "optimum"},
        ylabel="Sum rate of WMMSE against the optimum",
        save="results/gap",
    )
    return study


if __name__ == "__main__":
    measure().to_netcdf("results/wmmse.nc")
