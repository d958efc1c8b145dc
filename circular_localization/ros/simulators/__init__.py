"""Makes outside simulators look like a robot with odometry and a landmark detector."""
