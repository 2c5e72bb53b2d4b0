"""The mathematics that several methods share. It works on arrays, and knows nothing of files or Dask."""
