"""The methods of training: which solves to ask for, and what to make of them. None knows of Dask or the store."""
