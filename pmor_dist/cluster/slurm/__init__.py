"""Workers and coordinators as SLURM jobs."""
