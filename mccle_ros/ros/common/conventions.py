"""The names that the localizer and the seeker must agree on."""

import re

GIVE_UP_TOPIC = "tx/give_up"


def topic_prefix(tx_id: str) -> str:
    """Letters and digits stay. Any other byte becomes `_` and its hex code, so no two ids share a topic."""
    escaped = re.sub(rb"[^A-Za-z0-9]", lambda byte: b"_%02x" % byte[0][0], tx_id.encode()).decode()
    return f"tx/id_{escaped}" if tx_id else "tx"
