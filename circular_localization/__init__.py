"""Landmark localization for wheeled robots, with circular filters."""
