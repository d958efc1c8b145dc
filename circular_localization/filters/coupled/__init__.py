"""The default filter: the heading stays on the circle, and correlated with the position."""
