"""Storing what arrives: readings, events and corrections."""
