"""Options that several commands share."""

import argparse
from typing import Any


def count(text: str) -> int | float:
    """A count, also as 1e6. The library says what is wrong with one such as 0 or 1.5."""
    try:
        return int(text)
    except ValueError:
        return float(text)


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


def add_output(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    parser.add_argument("--out", required=required, metavar="DIR", help="the folder for the result")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace a result that is in that folder"
    )


def check_output(args: argparse.Namespace) -> None:
    from pl_qpmcmc.io.results import check_destination

    if args.out is not None:
        check_destination(args.out, overwrite=args.overwrite)


def deliver(result: Any, args: argparse.Namespace) -> int:
    """Save and print a result, and return the exit status."""
    if args.out is not None:
        result.save(args.out, overwrite=args.overwrite)
    print(result)
    if args.out is not None:
        print(f"The result is in {args.out}")
    return 130 if result.summary.get("interrupted") else 0


def add_kernel(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("kernel")
    group.add_argument("--proposals", type=count, metavar="P", help="proposals a step (default: 7)")
    group.add_argument(
        "--bound",
        choices=["tight", "global"],
        help="divide weights by the largest of them (the default), or by the paper's exp(2 J deg)",
    )
    group.add_argument(
        "--max-shots", type=count, metavar="N", help="stay put after N failed shots in one step"
    )
    group.add_argument("--flips", type=count, metavar="K", help="sites a move flips (default: 1)")


def make_kernel(args: argparse.Namespace) -> Any:
    """The kernel that the options of `add_kernel` describe."""
    import pl_qpmcmc as qm

    return qm.QPMCMC2(**given(args, "proposals", "bound", "max_shots", "flips"))


def add_chains(parser: argparse.ArgumentParser, device: str) -> None:
    group = parser.add_argument_group("chains")
    group.add_argument("--device", default=device, help=f"a PennyLane device (default: {device})")
    group.add_argument(
        "--steps", type=count, metavar="N", help="per chain, after warm-up (default: 200 a site)"
    )
    group.add_argument("--warmup", type=count, metavar="N", help="steps to discard first")
    group.add_argument("--thin", type=count, metavar="N", help="steps between draws of the trace")
    group.add_argument("--chains", type=count, metavar="N", help="independent chains (default: 4)")
    group.add_argument("--seed", type=count, metavar="N", help="fixes the result")


def chain_options(args: argparse.Namespace) -> dict[str, Any]:
    return given(args, "device", "steps", "warmup", "thin", "chains", "seed")


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The options that were set, so that defaults live in the library alone."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}
