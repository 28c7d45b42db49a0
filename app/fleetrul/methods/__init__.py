"""The ways to model remaining life, and the `Model` that wraps a fitted one.

`interface` says what a method provides and `registry` lists them. `published` has the papers'
methods and `native` our own. `blocks` and `validation` hold what several of them share.
"""
