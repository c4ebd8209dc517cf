"""Exact inference on imported networks, which have only tables."""
