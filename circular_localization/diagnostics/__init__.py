"""What is wrong, why, and how to cure it."""
