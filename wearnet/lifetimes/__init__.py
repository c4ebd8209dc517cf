"""Lifetime laws, repair processes, wear processes, and their fits."""
