"""Judge what a route found: the status, the advice, and the result in the user's units."""
