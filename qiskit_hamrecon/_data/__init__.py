"""`Measurements`, and all that they are made from."""
