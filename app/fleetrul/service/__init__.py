"""The online use cases, free of HTTP.

`ingestion` stores what arrives, `prediction` answers for one unit, and `fleets` for many.
`runtime` holds the parts of a serving process together.
"""
