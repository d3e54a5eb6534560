"""The global search from the a_i alone."""
