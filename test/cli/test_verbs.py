"""The command, and the rules of the layout."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from mccle_ros.cli.main import VERBS

PACKAGE = Path(__file__).parents[2] / "mccle_ros"


@pytest.mark.parametrize("verb", VERBS)
def test_every_verb_has_help_with_examples(mccle, verb):
    code, output, _ = mccle(verb, "--help")
    assert code == 0 and f"  mccle {verb} " in output


@pytest.mark.slow
def test_simulate_train_evaluate(mccle, tmp_path):
    data, model = tmp_path / "data", tmp_path / "model"
    assert mccle("simulate", "--count", 600, "--seed", 3, "--channel", "free-space", "--out", data)[0] == 0
    assert mccle("train", "--data", data, "--epochs", 15, "--out", model)[0] == 0
    code, output, errors = mccle("evaluate", "--model", model, "--data", data, "--json")
    result = json.loads(output)
    assert (code, errors) == (0, "")
    assert (
        result["loss"] < -2
        and result["grid"]["loss"] < -2
        and result["behind_bayes"] > 0
        and 0.7 < result["coverage_90"] <= 1
    )


@pytest.mark.slow
def test_reproduce_writes_the_report_and_its_figures(mccle, tmp_path):
    code, output, _ = mccle("reproduce", "--out", tmp_path, "--count", 200, "--channel", "free-space")
    report = (tmp_path / "report.md").read_text()
    assert code == 0 and "-3.426" in output and "30.75" in report and "is a fit" in report
    for name in re.findall(r"!\[\]\((.*)\)", report):
        assert Image.open(tmp_path / name).width > 400


@pytest.mark.slow
def test_reproduce_trains_for_another_radio(mccle, tmp_path):
    scenario = tmp_path / "ell.yaml"
    scenario.write_text("tx_above_rx_m: 2\narray: {positions: [[0, 0, 0], [0, 0.5, 0], [0, 1, 0], [0.4, 0, 0]]}")
    arguments = "--out", tmp_path / "out", "--count", 50, "--training-count", 100, "--channel", "free-space"
    code, output, _ = mccle("reproduce", "--scenario", scenario, *arguments)
    assert code == 0 and "gauss-polar" in output and "published" not in output and "bayes" not in output.lower()
    assert "of the ell scenario" in (tmp_path / "out" / "report.md").read_text()
    trained, data = tmp_path / "out" / "default-tuned.safetensors", tmp_path / "out" / "test-data-50"
    code, output, _ = mccle("evaluate", "--model", trained, "--data", data)
    assert code == 0 and "Bayes" not in output
    code, _, error = mccle("reproduce", "--scenario", "warehouse", *arguments)
    assert code != 0 and "are for free space" in error


@pytest.mark.slow
def test_drives_put_ours_beside_the_usual_estimators(mccle, tmp_path):
    arguments = (
        "--drives",
        "heading",
        "--runs",
        8,
        "--channel",
        "free-space",
        "--json",
        "--plot",
        tmp_path / "drives.png",
    )
    result = json.loads(mccle("evaluate", *arguments)[1])["heading"]
    assert (
        list(result) == ["mccle", "plain sum", "least squares", "particle filter"]
        and (tmp_path / "drives.png").exists()
    )
    assert result["mccle"]["mean_log_mass"][-1] > result["plain sum"]["mean_log_mass"][-1]
    assert result["least squares"]["median_error_m"][-1] > 3 * result["particle filter"]["median_error_m"][-1]


@pytest.mark.slow
def test_bench_measures_every_method(mccle, tmp_path):
    pytest.importorskip("onnxruntime")
    rows = json.loads(
        mccle("bench", "--cases", "scattered", "--cells", 961, "--no-node", "--json", "--plot", tmp_path / "speed.png")[
            1
        ]
    )["scoring"]
    assert {"mccle, fused", "plain network", "chunked network", "ONNX Runtime", "exp floor"} <= {
        row["method"] for row in rows
    }
    assert all(row["cells"] == 961 and row["ms"] > 0 for row in rows)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate --count 0 --out x", "count must be from 1"),
        ("simulate --count 99999999999 --out x", "count must be from 1 to 1,000,000,000"),
        ("simulate --seed -1 --out x", "must be a whole number"),
        ("simulate --scenario nowhere --out x", "one of circular, planar, reference"),
        ("train --data nowhere --out x", "does not exist"),
        ("train --data {data} --model big --out x", "model must be one of"),
        ("train --data {data} --model site --out x", "needs a data set of a scenario with a scene"),
        ("train --data {data} --epochs 0 --out x", "epochs must be a whole number from 1"),
        ("train --data {data} --device tpu --out x", "device must be auto"),
        ("evaluate --data {data} --model {data}/manifest.json", "not an mccle model file"),
        ("evaluate --drives sideways", "among exact"),
        ("locate {data}", "is not a file"),
        ("fly", "invalid choice"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(mccle, small_data, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    code, output, errors = mccle(*arguments.format(data=small_data.folder).split())
    assert code != 0 and output == "" and errors.count("\n") == 1 and message in errors
    assert not list(tmp_path.iterdir())


def test_the_command_holds_numpy_to_one_thread():
    program = "from mccle_ros.cli.main import main\ntry: main(['--version'])\nfinally: import numpy, psutil; "
    program += "print(psutil.Process().num_threads())"
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.split()[-1] == "1"
