"""Feeds damaged input to the parsers, under a cap on memory and on the CPU time of each input.

A parser may read an input or refuse it with an `InputError`. Anything else is a fault.
"""
