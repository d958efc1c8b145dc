"""Learns the robot while it drives: its corrections, and its noise."""
