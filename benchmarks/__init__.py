"""Speed beside a baseline, and studies over many seeds: ``python -m benchmarks [NAME ...]``."""
