"""What the robot and its sensors should do, with the Jacobians. Everything else asks here."""
