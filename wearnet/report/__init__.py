"""Plots, diagrams and the HTML page."""
