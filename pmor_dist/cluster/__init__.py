"""Where tasks run: this machine, SLURM or an existing scheduler."""
