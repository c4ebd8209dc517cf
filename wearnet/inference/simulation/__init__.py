"""Monte Carlo estimates with confidence intervals, for networks past the exact budget."""
