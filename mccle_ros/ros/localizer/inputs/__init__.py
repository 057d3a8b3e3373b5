"""From messages to readings with poses."""
