"""The loss, training and evaluation."""
