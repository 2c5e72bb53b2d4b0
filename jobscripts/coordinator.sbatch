#!/bin/bash
# A small job for the coordinator, which submits worker jobs as the study's [cluster] table describes them.
# Usage: sbatch coordinator.sbatch STUDY [options of train]
#SBATCH --job-name=pmor-coordinator
#SBATCH --ntasks=1
#SBATCH --mem=4G
#SBATCH --time=1-00:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# Load modules and activate your environment here. The worker jobs inherit both.

pmor-dist train --set cluster.kind=slurm "$@" &

# A busy SLURM may have to be asked more than once.
requeue() { trap - TERM; for _ in {1..30}; do scontrol requeue "$SLURM_JOB_ID" && break; sleep 5; done; }

# On the warning, let the training save, and come back for more time. On scancel, let it clear up.
trap 'kill -USR1 $!; wait $!; [ $? = 138 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt 10 ] && requeue' USR1
trap 'wait $!' TERM
wait $!
