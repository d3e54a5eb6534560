"""The manual's measured figures: which cases feed each table, and how they are run and stored."""
