"""A backend that idles as a measured chip does."""
