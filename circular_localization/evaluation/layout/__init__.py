"""Judges a layout of landmarks before any drive."""
