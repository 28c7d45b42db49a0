"""A plant's own exports: a historian's tags, a log of work orders and an asset register.

`alignment` turns raw values into readings, for files and for the service alike.
"""
