"""Where the solves run: on this machine, under SLURM, or on a Dask cluster that exists. Importing it loads no Dask."""

from pmor_dist.cluster.opening import Cluster, open_cluster
from pmor_dist.cluster.sizes import describe
from pmor_dist.cluster.slurm.job_status import with_job_state

__all__ = ["Cluster", "describe", "open_cluster", "with_job_state"]
