"""`mccle locate` with levels and ranges."""

import json
import math

import numpy as np
import pytest
from recorded import write_table

from mccle_ros import load_model
from mccle_ros.cli.main import main
from mccle_ros.offline.option_checks import doubts
from mccle_ros.offline.options import SearchOptions
from mccle_ros.offline.search import default_margin
from mccle_ros.recordings.log import Log, blank_rows
from mccle_ros.surveys.evaluation import with_fixed_area

pytestmark = [pytest.mark.filterwarnings("default::mccle_ros.notices.Notice"), pytest.mark.slow]
ANCHORS = [(0, 0, 3), (10, 0, 6), (10, 8, 3), (0, 8, 6), (5, -1, 4)]


def table(path, tx):
    rows = [
        [i, *xyz, math.dist(xyz, tx), -40 - 20 * math.log10(math.dist(xyz, tx)), *tx] for i, xyz in enumerate(ANCHORS)
    ]
    return str(write_table(path, ["rx_id", "rx_x", "rx_y", "rx_z", "range", "rssi", "tx_x", "tx_y", "tx_z"], rows))


def test_ranges_choose_generic_and_the_true_height_is_not_used(tmp_path, capsys):
    log = table(tmp_path / "log.csv", (3, 5, 0))
    main(["locate", log, "--json", "--tx-height", "0"])
    told = json.loads(capsys.readouterr().out)
    assert told["model"] == "generic" and told["error_m"] < 0.1
    assert told["propagation"]["range_scale"] == pytest.approx(1, abs=0.02)
    main(["locate", log, "--out", str(tmp_path)])
    out, err = capsys.readouterr()
    assert "give --tx-height" in err and "path-loss exponent" in out and (tmp_path / "tx.png").exists()
    cells = [cell.strip() for line in out.splitlines() for cell in line.split("|")[1:-1]]
    assert not {"", "None", "nan"} & set(cells)
    assert float(cells[cells.index("unnamed") + 7]) > 2 * told["error_m"]


def test_what_a_model_cannot_use_is_refused_or_counted(tmp_path, capsys):
    log = table(tmp_path / "log.csv", (3, 5, 0))
    for flags, words in (
        ("--model bearing", "needs aoa"),
        ("--beamwidth 1 --front-to-back-db 15", "needs its heading"),
    ):
        assert main(["locate", log, *flags.split()]) and words in capsys.readouterr().err
    (tmp_path / "mixed.csv").write_text("x,y,yaw,aoa,range\n0,0,0,0.5,\n9,0,0,2.5,\n5,5,0,,3\n")
    main(["locate", str(tmp_path / "mixed.csv"), "--model", "bearing", "--json"])
    out, err = capsys.readouterr()
    assert json.loads(out)["readings"] == 2 and "1 of 3 readings are left out" in err


def test_the_area_suits_the_quantity():
    rows, model = blank_rows(40), load_model("generic")
    rows["rx"] = np.arange(40) % 4
    rows["x"], rows["level"], rows["tx_z"] = 10 * rows["rx"], -60, 1.5
    log = Log(rows, list("abcd"), [""])
    assert default_margin(model, log) == pytest.approx(3)
    rows["range"] = [1e6, *[400] * 39]
    assert default_margin(model, log) == pytest.approx(500)
    rows["range"] = 4000 + 7000 * rows["rx"]
    assert "--unit range=mm" in doubts(model, log, SearchOptions(tx_height=0.0))[0]
    assert [with_fixed_area(log, SearchOptions(tx_height=h), 1.0).tx_height for h in (None, 0.0)] == [1.5, 0.0]
