seeds: 2
settings: {cells: 2, users: 2, subchannels: 4, rate_min_dl: 2, rate_min_ul: 1, deltas: [0.5, 1]}
studies:
  study:
    sweep:
      si_db: [-110, -70]
      scheme:
        full duplex: {duplex: full}
        half duplex: {duplex: half}
    figures: [ee_vs_delta, ee_vs_se, ee_vs_setting, convergence, network, duplex_gain]
