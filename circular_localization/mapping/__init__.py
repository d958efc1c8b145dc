"""Fits over whole recordings."""
