"""Rank the terms whose addition to H would mend a misfit, however large. Start at `ranking`."""
