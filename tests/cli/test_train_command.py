import json
from pathlib import Path

import pytest
from rigs import shot, write_rig

from napari_msgp import angular_error


@pytest.fixture(autouse=True)
def rig(msgp):
    write_rig(Path("rig"), range(8))


def test_a_model_is_trained_used_and_never_replaced_by_accident(msgp):
    result = msgp("train rig --out rig.npz")
    assert result.exit_code == 0 and "expect a mean error of" in result.stdout
    found = json.loads(msgp("estimate rig/0.png --model rig.npz --json").stdout)
    assert found["method"] == "learned" and angular_error(found["illuminant"], shot(0)[1]) < 1.5
    assert "already exists" in msgp("train rig --out rig.npz").stderr
    again = json.loads(msgp("train rig --out rig.npz --overwrite --json").stdout)
    assert again["labels"] == 8 and again["error_after"] < again["error_before"]
    assert "is an input" in msgp("evaluate rig --model rig.npz --csv rig.npz --overwrite").stderr


def test_evaluate_cross_validates(msgp):
    scores = json.loads(msgp("evaluate rig --folds 3 --method auto --method learned --json").stdout)
    assert scores["learned"]["count"] == 8 and scores["learned"]["mean"] < scores["auto"]["mean"]


@pytest.mark.parametrize(
    "line", ["train rig --out rig.txt", "train --out rig.npz", "train . --out rig.npz"]
)
def test_a_failure_is_one_line_and_writes_nothing(msgp, line):
    result = msgp(line)
    assert result.exit_code == 1 and result.stderr.count("\n") == 1
    assert not list(Path().glob("rig.*"))
