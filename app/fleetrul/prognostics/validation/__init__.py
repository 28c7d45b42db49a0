"""What is learned from held-out predictions: how to pool methods, and how to calibrate them."""
