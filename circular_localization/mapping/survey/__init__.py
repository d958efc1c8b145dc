"""Makes a map from drives."""
