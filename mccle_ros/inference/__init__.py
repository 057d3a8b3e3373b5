"""From many readings to one posterior."""
