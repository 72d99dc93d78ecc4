"""What the report says about a run. `test_browser.py` uses the page."""

import dataclasses
from pathlib import Path

import pytest

import pl_qpmcmc as qm
from pl_qpmcmc.io.writers.annotated import annotate
from pl_qpmcmc.report.page import page

DEVICE = {"emulated": False, "device": "ionq.qpu", "circuits": 1234}
NOISY = {"measurably_off": True, "corrected": False, "text": "The selections are off."}
FIT = {"coupling": 0.5, "emulated": True, "cost": {"steps": 5000, "oracle_calls": 9}}
LADDER = {"couplings": [0.1, 0.3, 0.5], "swap_rates": [0.6, 0.25], "round_trips": 17}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "This run was emulated: no circuit was run."),
        (DEVICE, "came from measurements on ionq.qpu.</p>"),
        (DEVICE, "Circuits executed</td><td>1,234"),
        (DEVICE | {"device": "lightning.qubit"}, "lightning.qubit, a classical simulator."),
        (DEVICE | {"device": "classical"}, "is classical, so no circuit was run"),
        (
            DEVICE | {"price": {"text": "About $5 <b>"}},
            '<p>About $5 &lt;b&gt;</p><div class="scroll',
        ),
        (DEVICE | {"fidelity": NOISY}, "Biased by noise: do not rely"),
        (DEVICE | {"fidelity": NOISY | {"corrected": True}, "converged": True}, ">Converged<"),
        ({"fit": {"wings": FIT}}, "another 5,000 steps, 9 oracle calls and 0 circuits on the emul"),
        ({"precision": {"wanted": 0.01, "reached": False}}, "below 0.01 was not reached"),
        ({"tempering": {"wings": LADDER | {"swap_rates": [], "round_trips": None}}}, "R-hat"),
        ({"stopped": "the budget is spent"}, "The run stopped early: the budget is spent."),
        ({"exact_distance": {"wings": 0.01, "fur coat": 0.034}}, "the largest error is 0.034"),
        ({"tempering": {"wings": LADDER}}, "17 times, and the hardest swap succeeded 25%"),
    ],
)
def test_the_words_follow_the_summary(changes, words):
    run = qm.load(Path(__file__).parents[1] / "stored" / "version-1")
    run = dataclasses.replace(run, summary=run.summary | changes)
    html = page(run, annotate(run), [], [])
    assert words in html
    assert ("Emulated: no circuit was run" in html) == run.summary["emulated"]
