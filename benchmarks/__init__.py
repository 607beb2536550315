"""Speed and memory against the peers, as ratios from one run: `python -m benchmarks`."""
