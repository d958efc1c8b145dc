"""Angles, the von Mises distribution and SE(2)."""
