"""From a fit of time evolution to its numbers in the user's units, its budget and its facts."""
