"""What runs on a worker: one job, answered from the store or by the solver."""
