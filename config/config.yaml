# yaml-language-server: $schema=schema.json
# Every figure of the paper, on a few seeds. config/paper.yaml runs the same studies on 100.
# A setting that is not named has its value from the paper's Table I (docs/settings.md).
# mm is the paper's Algorithm 1; colgen optimises the same problem jointly.

seeds: 4 # the networks 0 to 3; or a list
claims: true # judge those of the paper's claims that the studies cover

studies:
  # Figures 2 and 6, and a network as in figure 1.
  self_interference:
    settings: &fronts # the peaks lie between δ = 0.9 and 1, so the grid is finer there
      deltas: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.93, 0.96, 0.99, 1]
    sweep: # every combination; half duplex is solved once, since Δ does not concern it
      si_db: [-110, -90, -70, -50]
      duplex: [full, half]
      algorithm: [mm, colgen]
    figures: [ee_vs_delta, ee_vs_se, network]

  # Figure 3: one cell, against reconstructions of the paper's three baselines.
  baselines:
    settings: {cells: 1, deltas: []} # peaks alone
    sweep:
      si_db: [-130, -110, -90, -70, -50]
      scheme: # labelled bundles of settings, which override the rest
        Algorithm 1: {algorithm: mm}
        Column generation: {algorithm: colgen}
        Augmented Lagrangian: {algorithm: augmented_lagrangian}
        User pairing: {algorithm: pairing, duplex: three_node}
        Minimum power: {algorithm: min_power}
        Algorithm 1, Δ = −∞: {algorithm: mm, si_db: -inf}
        Column generation, Δ = −∞: {algorithm: colgen, si_db: -inf}
    figures: [ee_vs_setting]

  # Figure 4.
  subchannels:
    settings: *fronts
    sweep:
      subchannels: [16, 32, 64]
      duplex: [full, half]
      algorithm: [mm, colgen]
    figures: [ee_vs_delta]

  # Figure 5.
  rate_min:
    settings: *fronts
    sweep:
      rate_min_dl: [4, 6, 8]
      duplex: [full, half]
      algorithm: [mm, colgen]
    figures: [ee_vs_delta]

  # Figure 7: at a small λ, rate leaks to users who do not own the subchannel.
  penalty:
    settings: {deltas: []}
    sweep:
      penalty: [1, 1e2, 1e4, 1e6, 1e8]
    figures: [ee_vs_setting]

  # Figure 8.
  convergence:
    settings: {deltas: []}
    sweep:
      initial_power: [equal, max, zero]
    figures: [convergence]

  # Beyond the paper: how much cancellation full duplex needs, and how much of its gain is only
  # the free choice of each resource block's direction (flexible).
  duplex_gain:
    settings: {algorithm: colgen, deltas: [], certify: true, certify_steps: 8000}
    certify_seeds: 1 # bounds cost more than peaks, so they come from the first seeds alone
    sweep:
      si_db: [-130, -110, -90, -70]
      duplex: [full, three_node, flexible, half]
    figures: [duplex_gain]
