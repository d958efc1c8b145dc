"""Compares the filters on the same simulated draws."""
