"""How beliefs move through time: dense for small chains, sparse or factor by factor for large ones."""
