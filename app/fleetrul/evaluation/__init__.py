"""How good a trained model is on histories with known outcomes, and its predictions as a table."""
