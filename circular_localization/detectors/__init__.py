"""Other packages' messages as events, for live topics and bags alike."""
