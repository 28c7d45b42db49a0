"""Kills the service and its database again and again under load, then counts what was lost."""
