"""Benchmarks against open solvers, and reproductions of the papers' tables."""
