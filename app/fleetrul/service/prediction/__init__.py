"""Predictions for one unit, and keeping the stored ones up to date."""
