seeds: 6
batch_size: 6
settings:
  channel_model: city:gains
  carrier_ghz: 3.5
  reciprocal: true # city.py makes it so, and this has it checked
  allow_outage: true # no ray reaches a closed courtyard
  deltas: []
studies:
  city:
    sweep:
      si_db: [-130, -110, -90, -70]
      duplex: [full, half]
    figures: [ee_vs_setting, duplex_gain]
