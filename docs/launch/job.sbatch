#!/bin/sh
# Runs liner on two sites. Submit it as: sbatch --nodes 2 --cpus-per-task 8 job.sbatch [flags of timelock site]
# For a model of your own, put the binary that "timelock build" makes in place of timelock.
#SBATCH --job-name timelock
#SBATCH --ntasks 2
#SBATCH --time 1:00:00
#SBATCH --requeue
#SBATCH --open-mode append
# A minute before its time is up, the run is told to save. The job then queues again, and goes on.
#SBATCH --signal TERM@60
set -eu

# Some versions of srun do not inherit this.
export SRUN_CPUS_PER_TASK="${SLURM_CPUS_PER_TASK:-1}"
TIMELOCK_SECRET=$(head -c 24 /dev/urandom | base64)
export TIMELOCK_SECRET

# A requeued job keeps its number, and so finds its checkpoints.
status=0
srun timelock site liner --checkpoint "saved-$SLURM_JOB_ID" --json "$@" > "result-$SLURM_JOB_ID.json" || status=$?
[ "$status" != 130 ] || scontrol requeue "$SLURM_JOB_ID"
exit "$status"
