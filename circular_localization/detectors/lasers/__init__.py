"""Finds reflectors, poles and cones in a raw laser scan."""
