#!/bin/bash
# A whole training in a container, on one node, with a worker for each core. Nothing is installed on the cluster.
# Make the image from docker/Dockerfile:  apptainer build pmor-dist.sif docker-daemon://pmor-dist:latest
# Usage: sbatch apptainer.sbatch IMAGE STUDY [options of train]
#SBATCH --job-name=pmor-apptainer
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

image=$1
shift

# The container sees your home and this folder. Add a --bind for any other that the study needs.
apptainer exec --bind "$PWD" "$image" \
  pmor-dist train --set cluster.kind=local --workers "$SLURM_CPUS_PER_TASK" "$@" &

# A busy SLURM may have to be asked more than once.
requeue() { trap - TERM; for _ in {1..30}; do scontrol requeue "$SLURM_JOB_ID" && break; sleep 5; done; }

# On the warning, let the training save, and come back for more time. On scancel, let it clear up.
trap 'kill -USR1 $!; wait $!; [ $? = 138 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt 10 ] && requeue' USR1
trap 'wait $!' TERM
wait $!
