"""The maths that methods share: pure functions and frozen records over arrays.

The modules here serve every method. Each subpackage holds one family of models.
"""
