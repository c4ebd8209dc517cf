"""Speed beside peers, each in one run. Install them with `pip install ".[benchmarks]"`."""
