"""Answers about a whole fleet: its ranked list, its forecast and its accuracy in service."""
