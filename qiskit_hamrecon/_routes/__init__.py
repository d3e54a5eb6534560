"""The ways from a `Problem` to an `Outcome`. `choice` says which applies to which data."""
