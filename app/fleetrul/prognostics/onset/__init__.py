"""The parts of the `onset` method."""
