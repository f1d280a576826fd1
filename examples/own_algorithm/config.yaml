seeds: 3
settings: {users: 6, subchannels: 12, deltas: [0.3, 0.6, 0.9, 1]}
studies:
  mine:
    sweep:
      scheme:
        Round robin: {algorithm: "round_robin:allocate", options: {most_power_w: 0.1}}
        Algorithm 1: {algorithm: mm}
        Column generation: {algorithm: colgen, certify: true}
    figures: [ee_vs_se]
