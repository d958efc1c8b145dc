"""Fits a robot's parameters to its own log, with no ground truth."""
