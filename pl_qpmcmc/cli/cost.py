"""`pl-qpmcmc cost`: what a step costs on a quantum device."""

import argparse
import json
from pathlib import Path
from typing import Any

from pl_qpmcmc.cli import inputs, options
from pl_qpmcmc.errors import InputError


def add_parser(commands: Any) -> None:
    text = "count the qubits, gates and oracle calls of a step, without running a chain"
    parser = commands.add_parser("cost", help=text, description=text)
    inputs.add_inputs(parser)
    parser.add_argument(
        "--coupling", type=float, required=True, metavar="J", help="the coupling on every edge"
    )
    options.add_kernel(parser)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--qasm", metavar="FILE", help="write the circuit as OpenQASM 2.0")
    parser.add_argument("--overwrite", action="store_true", help="replace that file if it exists")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    import pl_qpmcmc as qm

    kernel = options.make_kernel(args)
    cost = qm.cost(inputs.read_model(args, args.coupling), kernel)
    if args.qasm is not None:
        _write(Path(args.qasm), cost.to_qasm(), args.overwrite)
    print(json.dumps(cost.to_dict(), indent=2) if args.json else cost)
    return 0


def _write(path: Path, program: str, overwrite: bool) -> None:
    try:
        with path.open("w" if overwrite else "x", encoding="ascii") as file:
            file.write(program)
    except FileExistsError:
        raise InputError(f"{path} exists; give --overwrite to replace it") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
