"""Telling people: alert rules, the alerts that they open, their delivery, and gauges."""
