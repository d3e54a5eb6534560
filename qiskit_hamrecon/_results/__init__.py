"""The result of a reconstruction, and the ways to read, compare and store it."""
