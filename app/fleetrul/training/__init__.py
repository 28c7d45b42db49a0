"""The offline trainer: from histories and options to a model with its card.

`trainer` is the way in, `pipeline` has the steps, and `recipes` and `options` the user's choices.
Nothing here knows of the service or its database.
"""
