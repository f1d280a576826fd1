seeds: 3 # the file's three realisations
settings: {channel_file: channels.npz, algorithm: colgen, deltas: []}
studies:
  measured:
    sweep:
      si_db: [-120, -100, -80]
    figures: [ee_vs_setting]
