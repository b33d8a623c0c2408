# snakemake --profile profiles/slurm; see docs/cluster.md. Each rule states its memory and time.
executor: slurm
jobs: 50 # keep it below any limit on submitted jobs: a refused one counts as a failed try
retries: 2 # each asks for twice the memory and time
# The executor waits for ever on a job that `sacct` calls "CANCELLED by 1000", and on a pre-empted
# one that SLURM does not start again.
slurm-status-command: squeue
slurm-requeue: true
# Polls come up to 180 s apart, and `squeue` would miss a job that SLURM forgets in between. The
# executor asks `sacct` instead where SLURM forgets jobs within three times this.
slurm-init-seconds-before-status-checks: 64
latency-wait: 60
keep-going: true

# An ensemble takes seconds, so 60 of them share a submission, at most `cores` at a time.
cores: 8
# Jobs of a few seconds wait in no queue: they run beside Snakemake, this many at a time.
local-cores: 2

# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
