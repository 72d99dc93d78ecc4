"""`pl-qpmcmc exact`: the answer without a chain, where one can be computed."""

import argparse
from typing import Any

from pl_qpmcmc.cli import inputs, options


def add_parser(commands: Any) -> None:
    text = "compute the exact answer, for trees, planar networks and networks with few cycles"
    parser = commands.add_parser("exact", help=text, description=text)
    inputs.add_inputs(parser)
    coupling = parser.add_mutually_exclusive_group()
    coupling.add_argument(
        "--coupling",
        type=float,
        metavar="J",
        help="the coupling on every edge (default: fit one for each trait)",
    )
    coupling.add_argument("--shared", action="store_true", help="fit one J for all traits")
    options.add_output(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    import pl_qpmcmc as qm

    options.check_output(args)
    if args.coupling is not None:
        return options.deliver(qm.exact(inputs.read_model(args, args.coupling)), args)
    model = inputs.read_model(args, 1.0)
    fit = qm.fit(model, shared=args.shared, method="exact")
    return options.deliver(qm.exact(model, fit=fit), args)
