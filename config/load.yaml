# yaml-language-server: $schema=schema.json
# make run CONFIG=config/load.yaml

description: When does full duplex save energy? docs/findings/energy.md discusses these studies.
seeds: 30
batch_size: 30
output_dir: results/load
settings:
  algorithm: colgen
  time_sharing: true
  association: strongest
  subchannels: 30 # so that the uplink's sub-band is exactly a fifth
  channel_model: umi
  reciprocal: true
  sinr_gap_db: 3
  rate_cap: 7.4
  bs_noise_figure_db: 5
  user_noise_figure_db: 9
  bs_power_max_dbm: 21.14
  bs_cancellation_power_w: 0.05
  user_cancellation_power_w: 0.05
  user_circuit_power_w: 0 # it would be the same in every scheme

studies:
  power:
    description: The least power that carries a demand.
    settings: {objective: demand, certify: true}
    certify_seeds: 3
    sweep:
      model:
        EARTH pico: &earth
          {bs_amplifier_efficiency: 0.25, bs_circuit_power_w: 6.8, bs_sleep_power_w: 4.3}
        3GPP, micro sleep: # in a unit of 26.1 mW, which draws as much as the pico at full load
          bs_amplifier_efficiency: 0.0369
          bs_circuit_power_w: 1.44
          bs_sending_power_w: 2.35
          bs_receiving_power_w: 1.44
      load:
        Light: {rate_min_dl: 2, rate_min_ul: 0.5}
        Medium: &medium {rate_min_dl: 8, rate_min_ul: 2}
        High: {rate_min_dl: 14, rate_min_ul: 3.5}
      scheme: &schemes
        TDD DDDSU: &dddsu {duplex: tdd, slot_pattern: DDDSU}
        TDD, free split: &free {duplex: tdd}
        Dynamic TDD: &dynamic {duplex: dynamic_tdd}
        SBFD XXXXX: &xxxxx {duplex: sbfd, si_db: -130}
        SBFD XXXXU: &xxxxu {duplex: sbfd, slot_pattern: XXXXU, si_db: -130}
        Three-node: &three_node {duplex: three_node, si_db: -110}
        Full duplex: &full {duplex: full, si_db: -110}
    figures:
      - {name: watts, x: load, y: peak_power_consumed, panels: model}
      - name: change
        x: load
        y: peak_power_consumed
        gain_over: {scheme: TDD DDDSU}
        panels: model
        ylabel: Power against TDD DDDSU

  capacity:
    description: The highest load that each scheme carries, with four bits down for each bit up.
    settings: &most
      {objective: max_min, deltas: [], rate_min_dl: 0, rate_min_ul: 0, weight_dl: 4}
    sweep:
      scheme: *schemes
    figures:
      - {name: load, x: scheme, y: utility_max, ylabel: Highest load (bit/s/Hz)}

  reach:
    description: The highest rate that all users get both ways. The uplink limits it.
    settings: &symmetric {<<: *most, weight_dl: 1, bs_power_max_dbm: 32}
    sweep:
      cell_radius_m: [100, 200, 400]
      scheme: {TDD DDDSU: *dddsu, "TDD, free split": *free, SBFD XXXXX: *xxxxx, SBFD XXXXU: *xxxxu}
    figures:
      - name: gain
        x: cell_radius_m
        y: utility_max
        gain_over: {scheme: TDD DDDSU}
        ylabel: Rate against TDD DDDSU

  isolation:
    description: The same in the largest cells, against the base stations' isolation.
    settings: {<<: *symmetric, cell_radius_m: 400}
    sweep: &isolation
      si_db: [-145, -130, -115, -100]
      scheme: {TDD DDDSU: *dddsu, SBFD XXXXX: {duplex: sbfd}}
    figures:
      - name: gain
        x: si_db
        y: utility_max
        gain_over: {scheme: TDD DDDSU}
        ylabel: Rate against TDD DDDSU

  isolation_power:
    description: The least power at the medium load, against the base stations' isolation.
    settings: &usual {<<: [*earth, *medium], objective: demand}
    sweep: *isolation
    figures:
      - name: change
        x: si_db
        y: peak_power_consumed
        gain_over: {scheme: TDD DDDSU}
        ylabel: Power against TDD DDDSU

  seven_cells:
    description: The least power at the medium load, in seven cells without an edge.
    settings: {<<: *usual, cells: 7, users: 28, wrap_around: true}
    sweep:
      scheme:
        {TDD DDDSU: *dddsu, Dynamic TDD: *dynamic, SBFD XXXXX: *xxxxx, Three-node: *three_node, Full duplex: *full}
    figures:
      - {name: watts, x: scheme, y: peak_power_consumed}
