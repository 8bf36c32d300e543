#!/bin/bash
# One sweep over several nodes: sbatch examples/sweep.slurm scene.toml results
# Submit it again after the time limit or a failure, and it resumes.
#
#SBATCH --job-name=scatterloc
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --time=08:00:00
#SBATCH --requeue
# SIGTERM two minutes before the limit leaves time for the summary and the report.
#SBATCH --signal=TERM@120
#
# For GPUs, use one task for each, such as --ntasks-per-node=4 --gpus-per-node=4
# --cpus-per-task=8, and add --backend cuda below.
set -eu

# The results folder need only be reachable from the first node, but must outlive the job.
srun --mpi=pmix --kill-on-bad-exit --cpus-per-task="$SLURM_CPUS_PER_TASK" \
  scatterloc sweep "$1" --out "$2" --threads "$SLURM_CPUS_PER_TASK"
