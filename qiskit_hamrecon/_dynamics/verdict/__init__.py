"""The verdict on time evolution."""
