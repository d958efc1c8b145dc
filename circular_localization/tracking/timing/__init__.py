"""Which stamps to believe, the motion between them, and going back for late data."""
