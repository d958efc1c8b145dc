"""Holds the limits beyond which `survey` and `calibrate` both refuse a drive or its fit."""

LEAST_TURN = 1.0  # rad that a robot must turn, if it hardly travels
WORST_GAIN = 2.5  # the factor by which a gain or a scale may be off, either way
MOST_BEARING_SIGMA = 0.25  # rad
