# ibfd run --profile profiles/slurm
# Each job asks for the memory and time that its size needs, and for more on each retry.
executor: slurm
jobs: 200 # in the queue at one time
retries: 2
latency-wait: 60 # seconds for a file to show on a network disk
local-cores: 2 # for gathering and drawing, which stay on this machine
default-resources:
  max_runtime: 1440 # minutes: no job asks for more. Set it to your partition's limit
  # slurm_account: my_account
  # slurm_partition: my_partition
# slurm-status-command: squeue # on a cluster without accounting
