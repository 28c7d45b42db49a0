"""Moved to `cache.tallies`."""

from fleetrul.storage.cache.tallies import merge_tallies, worth_merging

__all__ = ["merge_tallies", "worth_merging"]
