"""H from time evolution, in the order of its flow: the series, the fits, and their verdict."""
