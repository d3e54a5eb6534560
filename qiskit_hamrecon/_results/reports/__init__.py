"""The summaries of results, for a terminal or a notebook."""
