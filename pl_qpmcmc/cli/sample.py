"""`pl-qpmcmc sample`: chains at a given coupling."""

import argparse
from typing import Any

from pl_qpmcmc.cli import options


def add_parser(commands: Any) -> None:
    text = "run chains at a given coupling J"
    parser = commands.add_parser("sample", help=text, description=text)
    options.add_inputs(parser)
    parser.add_argument(
        "--coupling", type=float, required=True, metavar="J", help="the coupling on every edge"
    )
    options.add_output(parser)
    options.add_kernel(parser)
    options.add_chains(parser, device="lightning.qubit")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    import pl_qpmcmc as qm

    options.check_output(args)
    model, kernel = options.read_model(args, args.coupling), options.make_kernel(args)
    return options.deliver(qm.sample(model, kernel, **options.chain_options(args)), args)
