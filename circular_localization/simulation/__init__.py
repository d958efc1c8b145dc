"""The unicycle, its sensor and the scenarios."""
