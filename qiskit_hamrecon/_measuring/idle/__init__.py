"""Plan the circuits that measure an idle chip, and run them."""
