# yaml-language-server: $schema=schema.json
# make run CONFIG=config/readings.yaml

description: Does another reading of the paper give its 69%, or its peak at δ = 0.4 to 0.6?
seeds: 20
batch_size: 20
output_dir: results/readings

studies:
  readings:
    settings: {deltas: []}
    sweep:
      reading:
        As we read it: {}
        Noise in dBW: {noise_dbm: -90}
        Noise as a density over 180 kHz: {noise_dbm: -67.4}
        Distance in metres: {path_loss_1km_db: 218.1}
        Distance in units of 100 m: {path_loss_1km_db: 158.1}
        Path loss exponent 3.76: {path_loss_exponent: 3.76}
        Four users in each cell: {user_layout: per_cell}
        Eight users: {users: 8}
        One cell: {cells: 1}
        Reciprocal fading: {reciprocal: true}
        Flat fading: {coherence_subchannels: 32}
        Reciprocal and flat fading: {reciprocal: true, coherence_subchannels: 32}
      si_db: [-110, -70]
      duplex: [full, half]
    figures: [duplex_gain]
