"""The plant: components, gates, dependencies, validation and what-if changes."""
