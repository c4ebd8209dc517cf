"""One module per maintenance policy."""
