"""What each query returns, and how it reads."""
