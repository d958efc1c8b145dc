"""Each fault is a jump in some part of the state, and makes a rival. Start at `table`."""
