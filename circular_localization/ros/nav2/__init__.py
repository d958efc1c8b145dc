"""What Nav2's lifecycle manager expects of a node."""
