"""The parts of the `hazard` method."""
