"""A fleet's histories, and how they are read from users' files.

`loading` is the way in. It opens files as `tables`, gives the `columns` their roles, and leaves
the `assembly` of rows into lives, with `plant` for tags, work orders and registers. The other
modules are the types and names that those share.
"""
