# Needs snakemake-executor-plugin-slurm. Each rule asks for its own threads, memory and run time.
executor: slurm
jobs: 200
local-cores: 2
latency-wait: 60 # seconds for a file to show on a shared file system
keep-going: true # one failed shard does not stop the others
rerun-incomplete: true
retries: 1 # with twice the memory and run time
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
