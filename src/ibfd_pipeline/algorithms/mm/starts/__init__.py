"""Starting assignments, made without a master: for `mm`, and for the baselines."""
