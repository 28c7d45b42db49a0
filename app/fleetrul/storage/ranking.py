"""Moved to `cache.ranking`."""

from fleetrul.storage.cache.ranking import stale_units

__all__ = ["stale_units"]
