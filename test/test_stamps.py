"""A clock that has gone back, against a message that is merely late."""

from mccle_ros.stamps import ReceiverWatch, RestartWatch


def test_a_restart_takes_three_late_stamps_in_a_row_and_gives_them_back():
    watch = RestartWatch()
    assert not any(watch.observe(stamp, stamp) for stamp in [*range(100, 110), 1, 2, 110, 1, 2])
    assert watch.observe(3, 3) == [1, 2, 3]


def test_one_receiver_that_restarts_while_another_carries_on_is_no_restart():
    watch = ReceiverWatch(8)
    heard = [(name, stamp) for stamp in range(100, 110) for name in "ab"]
    heard += [pair for step in range(5) for pair in (("a", step), ("b", 110 + step))]
    assert not any(watch.observe(name, stamp, stamp) for name, stamp in heard)
