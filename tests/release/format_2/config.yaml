seeds: [1, 4]
save_channels: true
settings: {cells: 2, users: 3, subchannels: 4, deltas: [0.5, 1], rate_min_dl: 1, rate_min_ul: 0.5}
studies:
  study:
    settings: {algorithm: colgen, carrier_ghz: 2}
    sweep:
      si_db: [-110, -70]
      scheme:
        full duplex: {algorithm: mm}
        half duplex: {duplex: half, certify: true, certify_steps: 500}
        real: {channel_model: umi, rate_cap: 7.4, csi_error: 0.01, allow_outage: true}
    figures:
      - ee_vs_delta
      - ee_vs_setting
      - {name: lead, x: si_db, y: peak_sum_rate, gain_over: {scheme: half duplex}}
      - {name: rates, cdf: peak_rate_dl, select: {si_db: -110}}
