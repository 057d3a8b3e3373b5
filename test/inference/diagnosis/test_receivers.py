"""A fault of one receiver among several."""

from dataclasses import replace

import pytest
from world import fuse, hear, ring

TX = (50.0, 50.0)


@pytest.mark.parametrize("last", ["good", "deaf"])
def test_it_is_named_whichever_receiver_spoke_last(model, last):
    good = [replace(own, receiver="good") for own in hear(TX, ring(TX, 15, 16))]
    deaf = [replace(own, receiver="deaf") for own in hear(TX, ring(TX, 12, 16), seed=1, power_db=-10)]
    later = good if last == "good" else deaf
    consistency = fuse(model, [*good, *deaf, replace(later[0], stamp=99.0)]).consistency
    assert not consistency.ok and "at the receiver 'deaf', the levels are -" in consistency.message
