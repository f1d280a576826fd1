seeds: [1, 4]
save_channels: true
settings: {cells: 2, users: 3, subchannels: 4, deltas: [0.5, 1], rate_min_dl: 1, rate_min_ul: 0.5}
studies:
  study:
    settings: {algorithm: colgen, time_sharing: true, bs_sleep_power_w: 0.2}
    sweep:
      si_db: [-110, -70]
      scheme:
        full duplex: {duplex: full}
        half duplex: {duplex: tdd, slot_pattern: DDDSU}
    figures:
      - ee_vs_delta
      - ee_vs_setting
      - {name: lead, x: si_db, y: peak_sum_rate, gain_over: {scheme: half duplex}}
