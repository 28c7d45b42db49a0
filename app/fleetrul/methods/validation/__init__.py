"""Cross-validation by unit, and the scores of its held-out predictions.

The trainer validates every model with these, and `auto` chooses among methods with them.
"""
