"""The methods of our own design, the default among them."""
