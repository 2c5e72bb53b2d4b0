"""Fits and surrogates as Zarr arrays, with no pickle."""
