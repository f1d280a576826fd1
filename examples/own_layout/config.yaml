seeds: 3
settings: {positions_file: sites.csv, cell_radius_m: 60, users: 9, channel_model: pico}
studies:
  street:
    settings: {algorithm: colgen, si_db: -110, deltas: []}
    figures: [network]
