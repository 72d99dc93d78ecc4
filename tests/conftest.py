from pathlib import Path

import pytest
from hypothesis import settings

import pl_qpmcmc as qm

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """Public files that may not be redistributed, kept beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside data are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def salmonella_files(shared_data):
    return [str(shared_data / "salmonella" / name) for name in ("Salmonella.net.nex", "AMR.xml")]


@pytest.fixture(scope="session")
def salmonella(salmonella_files):
    """Ampicillin resistance at the paper's coupling."""
    graph = qm.read_network(salmonella_files[0])
    return qm.IsingModel(graph, qm.read_traits(salmonella_files[1], graph, ["1"]), 0.03)
