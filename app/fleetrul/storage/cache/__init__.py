"""What is derived from readings and kept for speed. All of it can be lost, and is then rebuilt."""
