"""The HTTP service. A route parses a request, calls one use case in `service`, and returns."""
