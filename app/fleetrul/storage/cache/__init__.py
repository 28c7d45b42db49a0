"""What is derived from readings and kept for speed. All of it can be lost, and is then rebuilt."""

from fleetrul.storage.cache.results import CachedState, Derived, Summary

__all__ = ["CachedState", "Derived", "Summary"]
