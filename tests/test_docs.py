import re
import subprocess
import sys
from pathlib import Path

import pytest

import pl_qpmcmc as qm

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.M | re.S)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return "\n".join(EXAMPLE.findall(page.read_text(encoding="utf-8")))


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    done = subprocess.run([sys.executable, "-c", examples(page)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_reference_describes_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    described = set(re.findall(r"auto\w+:: (?:pl_qpmcmc\.)?(\w+)", reference))
    assert described == set(qm.__all__)
    assert all(getattr(qm, name) for name in described)
