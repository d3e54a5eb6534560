"""From what a route found to its numbers in the user's units, its error budget and its facts."""
