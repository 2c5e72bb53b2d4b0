#!/bin/bash
# Solves on several MPI ranks, in one job. Each task becomes a worker, and each of its cores a rank.
# Usage: sbatch mpi.sbatch STUDY [options of train]
#SBATCH --job-name=pmor-mpi
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=4
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# Load the MPI that your solver was built with, and activate your environment, here.
# Its mpiexec starts the ranks, unless the study's [model] names another launcher.

pmor-dist train --set cluster.kind=slurm --set cluster.nodes="$SLURM_JOB_NUM_NODES" \
  --workers "$SLURM_NTASKS" --set model.ranks="$SLURM_CPUS_PER_TASK" "$@" &

# A busy SLURM may have to be asked more than once.
requeue() { trap - TERM; for _ in {1..30}; do scontrol requeue "$SLURM_JOB_ID" && break; sleep 5; done; }

# On the warning, let the training save, and come back for more time. On scancel, let it clear up.
trap 'kill -USR1 $!; wait $!; [ $? = 138 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt 10 ] && requeue' USR1
trap 'wait $!' TERM
wait $!
