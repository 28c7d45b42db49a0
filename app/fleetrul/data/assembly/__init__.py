"""From tables whose columns have roles to lives: `extraction` gives raw readings, `assets` cuts
each unit's rows at its failures and renewals, and `lives` makes histories of the pieces.
"""
