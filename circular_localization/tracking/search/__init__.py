"""Finds the robot on the map, with no pose to start from."""
