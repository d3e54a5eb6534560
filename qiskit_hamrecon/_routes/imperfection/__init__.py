"""Find how imperfect the state and the device are, and allow for it. Start at `route`."""
