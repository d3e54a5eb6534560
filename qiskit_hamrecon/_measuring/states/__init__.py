"""Take values or shots from a state that is at hand, in place of a circuit. Start at `inputs`."""
