#!/bin/bash
# The coordinator and all workers in one job, for sites where jobs may submit no jobs. Each task becomes a worker.
# Usage: sbatch one-allocation.sbatch STUDY [options of train]
#SBATCH --job-name=pmor-allocation
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# Load modules and activate your environment here.

pmor-dist train --set cluster.kind=slurm --set cluster.nodes="$SLURM_JOB_NUM_NODES" \
  --workers "$SLURM_NTASKS" --set cluster.cores="$SLURM_CPUS_PER_TASK" "$@" &

# A busy SLURM may have to be asked more than once.
requeue() { trap - TERM; for _ in {1..30}; do scontrol requeue "$SLURM_JOB_ID" && break; sleep 5; done; }

# On the warning, let the training save, and come back for more time. On scancel, let it clear up.
trap 'kill -USR1 $!; wait $!; [ $? = 138 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt 10 ] && requeue' USR1
trap 'wait $!' TERM
wait $!
