"""Maximum-likelihood fits of repair processes, inspected chains and wear."""
