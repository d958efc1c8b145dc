"""Validation, clocks, ordering and odometry, for the tracker and the batch solver alike."""
