"""What the tests and the benchmarks share: sites, faults, independent judges, and campaigns."""
