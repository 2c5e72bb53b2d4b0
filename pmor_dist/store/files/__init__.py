"""Zarr's groups and arrays as files with checksums. Nothing here knows what they hold."""
