"""From tables whose columns have roles to lives: extracting readings, grouping them by unit,
and finding where and how each life ends.
"""
