"""One module per command. Each imports its numerics when it runs, so that start-up stays quick."""
