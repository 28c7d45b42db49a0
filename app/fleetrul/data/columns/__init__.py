"""Which column is what: the unit, the time, the outcome, a sensor, or a leak to leave out."""
