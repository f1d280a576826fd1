seeds: 8
settings: {users: 6, subchannels: 16, algorithm: colgen, si_db: -110, deltas: []}
studies:
  fairness:
    sweep:
      objective: [sum_rate, proportional_fair, max_min]
      duplex: [full, half]
    figures:
      - {name: efficiency, x: objective, y: peak_energy_efficiency}
      - {name: cost, x: objective, y: peak_energy_efficiency, gain_over: {objective: sum_rate}}
      - {name: rates, cdf: peak_rate_dl, panels: duplex}
