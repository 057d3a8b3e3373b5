"""Scenarios, channels, the receiver and the data sets that they make."""
