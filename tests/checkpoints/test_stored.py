"""Checkpoints that release 0.1 wrote. Every later release has to go on with them.

Each is a run of `two_traits()` with two chains and seed 1 that was cut off after its warm-up.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
from checkpoints.runs import quiet_resume, two_traits
from harness import check_run


@pytest.mark.parametrize("name", ["tempered", "lightning"])
def test_version_1_goes_on(tmp_path, name):
    shutil.copy(Path(__file__).with_name("version-1") / f"{name}.npz", tmp_path / "state.npz")
    with np.load(tmp_path / "state.npz") as stored:
        before = stored["chain/1/trace/states"][1:] > 0
    run = quiet_resume(tmp_path, steps=20_000)
    assert run.model.observed.equals(two_traits().observed)
    assert len(before) > 10
    np.testing.assert_array_equal(run.posterior["state"][1, : len(before)], before)
    check_run(run)
