"""The global search, which finds a robot that has no pose or has lost it."""
