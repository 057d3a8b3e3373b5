"""Experiments that measure the package: the paper's tables, simulated drives, and speed."""
