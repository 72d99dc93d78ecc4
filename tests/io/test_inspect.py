import argparse
import json
import subprocess
import sys

import pytest

from pl_qpmcmc.cli.inspect import add_parser
from pl_qpmcmc.errors import InputError, InputWarning
from pl_qpmcmc.io import describe


def inspect(*words):
    parser = argparse.ArgumentParser()
    add_parser(parser.add_subparsers())
    args = parser.parse_args(["inspect", *map(str, words)])
    return args.run(args)


def test_json_counts_taxa_and_not_nodes(samples, edited, capsys):
    traits = edited("traits.csv", "émeu", "yak")
    with pytest.warns(InputWarning):
        assert inspect(samples / "square.nex", traits, "--trait", "wings", "--json") == 0
    assert json.loads(capsys.readouterr().out) == {
        "nodes": 7,
        "edges": 7,
        "taxa": 5,
        "max_degree": 3,
        "taxa_without_row": 1,
        "rows_without_taxon": 1,
        "traits": {"wings": {"present": 1, "absent": 2, "missing": 2}},
    }


def test_text(samples, capsys):
    assert inspect(samples / "square.nex", samples / "traits.csv") == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["max", "degree", "3"] in lines
    assert ["fur", "2", "2", "1"] in lines


def test_a_named_inner_graphml_node_counts_as_a_taxon(samples, write):
    table = write("name,t\nfossil,1\nant,0\némeu,0\nn3,1\n")
    assert describe(samples / "fork.graphml")["taxa"] == 3
    assert describe(samples / "fork.graphml", table)["taxa"] == 4


def test_choosing_traits_needs_a_trait_file(samples):
    with pytest.raises(InputError, match="no trait file"):
        inspect(samples / "square.nex", "--trait", "fur")


def test_the_readers_import_nothing_heavy():
    code = "import sys, pl_qpmcmc.io; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "pl_qpmcmc.io" in loaded.split()
    assert not {"pennylane", "arviz", "numba"} & set(loaded.split())


def test_salmonella(shared_data):
    folder = shared_data / "salmonella"
    found = describe(folder / "Salmonella.net.nex", folder / "AMR.xml")
    assert [found[key] for key in ("nodes", "edges", "taxa", "max_degree")] == [3313, 5945, 248, 8]
    assert len(found["traits"]) == 14
    assert [found["traits"][name]["present"] for name in "1234"] == [220, 197, 4, 10]


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("st4_bees.nex", [18, 22, 6]),
        ("st4_dusky_dolphins.nex", [52, 63, 36]),
        ("st4_empty_translate.nex", [23, 25, 9]),
        ("fastnnt_euc_large.nex", [2969, 5491, 128]),
        ("phangorn_GENERATED_woodmouse.nex", [134, 221, 15]),
    ],
)
def test_networks_from_other_programs(shared_data, name, counts):
    found = describe(shared_data / "formats" / "network" / name)
    assert [found["nodes"], found["edges"], found["taxa"]] == counts
