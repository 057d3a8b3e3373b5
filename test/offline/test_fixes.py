"""Dividing a log into fixes, and what they can give."""

import math
import os
import signal
from dataclasses import replace

import numpy as np
import pytest
import torch
from telemetry import HOME, STATIONS, bearings, log_of

from mccle_ros import load_model
from mccle_ros.geometry.geography import Projection
from mccle_ros.models.options import BearingOptions
from mccle_ros.notices import Notice, collecting, install_command, notify
from mccle_ros.offline.bursts import natural_gaps_s
from mccle_ros.offline.coordinate_systems import earth_of
from mccle_ros.offline.fixes import MAX_FIXES, Fix, fixes_of
from mccle_ros.offline.observability import why_unfixable
from mccle_ros.offline.option_checks import idle_options, refuse_area_in_degrees
from mccle_ros.offline.options import FixOptions, SearchOptions
from mccle_ros.offline.workers import in_order, worker_count
from mccle_ros.recordings.log import Log, blank_rows


def made(**columns):
    rows = blank_rows(max(np.size(values) for values in columns.values()))
    for name, values in columns.items():
        rows[name] = values
    return Log(rows, [""], ["a", "b"])


def test_silence_starts_a_fix_of_each_transmitter_whatever_the_rows_order():
    log = made(time=[500, 0, 100, 50, 201, np.nan, 60], tx=[0, 0, 0, 1, 0, 0, 1])
    with pytest.warns(Notice, match="1 of 7 readings are left out"):
        fixes = fixes_of(log, 100.0)
    spans = {"a fix 1": (0, 100), "a fix 2": (201, 201), "a fix 3": (500, 500), "b fix 1": (50, 60)}
    assert {fix.name: fix.span_s for fix in fixes} == spans
    assert [Fix("A7/2", log, None, columns).track for columns in (1, 2)] == ["A7/2", "A7"]
    with pytest.raises(ValueError, match="needs times"):
        fixes_of(made(x=[1, 2]), 100.0)
    with pytest.raises(ValueError, match="more than 10,000 fixes"):
        fixes_of(made(time=np.arange(MAX_FIXES + 1) * 2), 1.0)


def test_windows_count_from_each_bursts_start_and_empty_ones_get_no_number():
    log = made(time=[0.3, 0.0, 0.05, 0.2, 7.05, 7.14, 7.16])
    assert [fix.span_s for fix in fixes_of(log, None, window_s=0.1)] == [
        *[(0, 0.05), (0.2, 0.2), (0.3, 0.3)],
        *[(7.05, 7.05), (7.14, 7.16)],
    ]
    assert [(fix.number, fix.span_s) for fix in fixes_of(log, 5.0, window_s=0.1)[3:]] == [
        (4, (7.05, 7.14)),
        (5, (7.16, 7.16)),
    ]
    with pytest.raises(ValueError, match="--window needs times"):
        fixes_of(made(x=[1, 2]), None, window_s=1.0)
    with pytest.raises(ValueError, match="--window 1s makes more than 10,000 fixes"):
        fixes_of(made(time=np.arange(MAX_FIXES + 1)), None, window_s=1.0)


def test_the_suggested_gap_lies_between_the_pauses_and_the_silences():
    assert natural_gaps_s(np.add.outer([0, 86_400, 300_000], [0, 360, 720]).ravel())[1] == 7200
    assert natural_gaps_s(np.add.outer([0, 1500], np.arange(0, 200, 20)).ravel()) == [600]
    assert not natural_gaps_s(np.arange(0, 5000, 10.0))


@pytest.mark.parametrize(
    ("name", "columns", "words"),
    [
        ("bearing", {"aoa": [0.1, 0.2], "yaw": [0, 1]}, "one spot"),
        ("bearing", {"aoa": 0.1, "x": [0, 3, -2], "position_std": 2}, "one spot"),
        ("bearing", {"aoa": 0.1, "x": [0] * 999 + [3]}, ""),
        ("bearing", {"aoa": [0.1], "range": 5}, "one spot"),
        ("generic", {"aoa": [0.1], "range": 5}, ""),
        ("generic", {"aoa": [0.1], "level": -50}, "one spot"),
        ("default", {"aoa": [0.1], "level": 30}, ""),
        ("generic", {"range": [5, 5]}, "circle"),
        ("generic", {"level": -50, "x": [0, 9]}, "fewer than three"),
        ("generic", {"level": -50, "x": [0, 9, 20]}, ""),
    ],
)
def test_what_cannot_give_a_position(name, columns, words):
    why = why_unfixable(load_model(name), made(**columns), SearchOptions())
    assert words in why and bool(why) == bool(words)


@pytest.mark.parametrize(
    ("flag", "idle", "used"),
    [
        ("spread", {"range": [5]}, {"aoa": [1]}),
        ("ambiguity", {"level": [5]}, {"aoa": [1]}),
        ("beamwidth", {"aoa": [1]}, {"level": [5]}),
        ("yaw_std", {"range": [5]}, {"aoa": [1]}),
        ("tx_height", {"aoa": [1]}, {"aoa": [1], "pitch": 0.3}),
        ("tx_height", {"aoa": [1]}, {"range": [5]}),
    ],
)
def test_an_option_that_can_do_nothing_is_named(flag, idle, used):
    model = load_model("generic")
    (said,) = idle_options(model, made(**idle), SearchOptions(), {flag})
    assert said.startswith(f"--{flag.replace('_', '-')} is not used")
    assert not idle_options(model, made(**used), SearchOptions(), {flag})
    assert not idle_options(model, made(**idle), SearchOptions(), set())


def test_a_power_that_the_model_lacks_a_second_area_and_one_in_degrees_are_named():
    log, given = made(aoa=[1], level=30), {"power_std_db", "margin"}
    assert len(idle_options(load_model("bearing"), log, SearchOptions(area=(0, 0, 1, 1)), given)) == 2
    assert not idle_options(load_model("multipath"), log, SearchOptions(), given)
    log = replace(log, projection=Projection(48.1, 11.5))
    refuse_area_in_degrees(log, SearchOptions(area=(-500, -500, 500, 500)))
    with pytest.raises(ValueError, match="looks like degrees"):
        refuse_area_in_degrees(log, SearchOptions(area=(11.4, 48.0, 11.6, 48.2)))


def test_angles_and_times_may_carry_their_unit():
    assert {round(BearingOptions(text).spread, 5) for text in ("2deg", "2 DEG", "2°", "0.034907rad")} == {0.03491}
    assert {FixOptions(text).fix_gap for text in ("7200", "7200s", "120min", "2h")} == {7200}
    for text, words in (("5", "for degrees, write 5deg$"), ("500", "'500'$"), ("deg", "'deg'$"), ("2h", "'2h'$")):
        with pytest.raises(ValueError, match=words):
            BearingOptions(text)


def test_a_map_grid_is_checked_against_the_log():
    log = log_of(bearings(HOME))
    assert earth_of(log, "") is None
    assert earth_of(log, "EPSG:32630").to_lon_lat(np.array([[500_000.0, 0.0]]))[0] == pytest.approx((-3, 0), abs=1e-9)
    for crs, words in (("zone 30", "no coordinate system"), ("EPSG:4326", "not projected"), ("EPSG:2263", "unit ft")):
        with pytest.raises(ValueError, match=words):
            earth_of(log, crs)
    manhattan = made(x=[988_000 * 0.3048], y=212_000 * 0.3048)
    lon_lat = earth_of(manhattan, "EPSG:2263", "ft").to_lon_lat(manhattan.rx_pose[:, :2])[0]
    assert lon_lat == pytest.approx((-73.986, 40.749), abs=0.002)
    for own, crs, words in (
        (made(x=STATIONS[:, 1], y=STATIONS[:, 0]), "EPSG:32630", "were swapped"),
        (log, "EPSG:3857", "is 0.80 m on the ground"),
        (replace(log, projection=Projection(1, 2)), "EPSG:32630", "--crs is not used"),
    ):
        with pytest.warns(Notice, match=words):
            earth_of(own, crs)


def test_notices_are_collected_once_and_an_extra_is_named_by_its_packages():
    with collecting(show=False) as notices:
        for text in "aba":
            notify(text)
    assert notices == ["a", "b"] and install_command("fast") == "pip install 'numba!=0.58.0,>=0.57'"


@pytest.mark.slow
def test_workers_keep_the_order_and_their_failures_are_told():
    done = list(in_order(lambda index: (index, os.getpid()), 9, 2))
    assert [index for index, _ in done] == list(range(9)) and os.getpid() not in {pid for _, pid in done[1:]}
    with pytest.raises(ValueError, match="domain"):
        list(in_order(lambda index: math.sqrt(3 - index), 9, 2))
    with pytest.raises(OSError, match="--threads 1"):
        list(in_order(lambda index: index and os.kill(os.getpid(), signal.SIGKILL), 2, 2))
    cpu, gpu = torch.device("cpu"), torch.device("cuda")
    assert [worker_count(*case) for case in ((99, 3, cpu), (99, 1, cpu), (9, 3, cpu), (99, 3, gpu))] == [3, 1, 1, 1]
