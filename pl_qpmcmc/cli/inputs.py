"""The options that say which files to read, and how."""

import argparse
from typing import Any


def add_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", metavar="NETWORK", help="the network or tree")
    parser.add_argument("traits", metavar="TRAITS", help="the traits of its taxa")
    parser.add_argument(
        "--trait",
        action="append",
        metavar="NAME",
        help="a trait to use; repeat it for more (default: all binary ones; "
        "unnamed columns are 1, 2, ...)",
    )


def read_model(args: argparse.Namespace, coupling: Any) -> Any:
    """The Ising model of the files that `add_inputs` took."""
    import pl_qpmcmc as qm

    graph = qm.read_network(args.network)
    return qm.IsingModel(graph, qm.read_traits(args.traits, graph, args.trait), coupling)
