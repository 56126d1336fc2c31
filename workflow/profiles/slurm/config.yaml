# gridnudge run -- --profile slurm
# docs/cluster.md has the measurements behind these limits, and says how to name an account or a partition.
executor: slurm
jobs: 100 # in the queue at once
slurm-pass-command-as-script: true # or a shell expands any $ in a path
latency-wait: 60 # a shared file system can be slow to show a file
retries: 3 # each with twice the memory and time of the attempt before

# Jobs on blocks of seeds take their time limits from their work, in the rules. `runtime` is in minutes.
default-resources:
  mem_mb: 1000 * 2 ** (attempt - 1)
  runtime: 10 * 2 ** (attempt - 1)

set-resources:
  read_loads:
    mem_mb: 2000 * 2 ** (attempt - 1)
  solve_baselines:
    mem_mb: 1500 * 2 ** (attempt - 1)
  # These read every block, so they grow with their input.
  tabulate_runs:
    mem_mb: (1000 + 20 * int(input.size_mb)) * 2 ** (attempt - 1)
    runtime: (10 + len(input) // 500) * 2 ** (attempt - 1)
  tabulate_sweeps:
    runtime: (10 + len(input) // 500 + int(input.size_mb) // 5) * 2 ** (attempt - 1)
  draw_traces:
    mem_mb: (1000 + 2 * int(input.size_mb)) * 2 ** (attempt - 1)
