"""`train` and `validate`: from a study to a runner, and from its result to the run."""
