"""Runs and exported surrogates on disk, in Zarr's format. docs/format.md gives the layout."""

from pmor_dist.store.archive import write_archive
from pmor_dist.store.loading import load
from pmor_dist.store.lock import refuse_if_live
from pmor_dist.store.run import create_run
from pmor_dist.store.status import mark_queued, read_status

__all__ = ["create_run", "load", "mark_queued", "read_status", "refuse_if_live", "write_archive"]
