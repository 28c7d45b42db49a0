"""Everything that is kept: the database's tables and statements, backups, and the model file.

No use case lives here, and SQL lives nowhere else.
"""
