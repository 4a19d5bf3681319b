"""Simulated slots in real file formats, for the demo, the benchmark and the tests."""
