"""The `hamrecon` command."""
