# yaml-language-server: $schema=schema.json
# A setting that is not named has its value from the paper's Table I. schema.json lists them all.

seeds: 5 # the networks 0 to 4; or a list
# output_dir: results
# batch_size: 10 # the seeds of one job

studies:
  cancellation: # becomes results/cancellation.nc and results/figures/cancellation/
    description: How much cancellation does full duplex need? # for the report; figures take one too
    settings: # the same throughout this study; si_db and duplex are set under sweep
      algorithm: colgen # the joint optimum; mm is the paper's Algorithm 1; or my_module:my_function
      users: 9
      # certify: true # add proven bounds
      # channel_file: channels.mat # your own gains, in place of users
      # positions_file: sites.csv # or your own layout
    sweep: # every combination; each key becomes a dimension
      si_db: [-110, -90, -70]
      scheme: # a name of your own, over labelled bundles, which override the rest
        full duplex: {duplex: full}
        half duplex: {duplex: half}
    figures: [ee_vs_delta, ee_vs_se] # also: ee_vs_setting, duplex_gain, convergence, network
