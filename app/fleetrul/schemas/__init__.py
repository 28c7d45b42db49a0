"""The types of the API's responses, which the service fills and the client parses."""
