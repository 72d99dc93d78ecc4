"""``pl-qpmcmc inspect``: show what was read from a network and its traits."""

import argparse
import json
from typing import Any


def add_parser(commands: "argparse._SubParsersAction[Any]") -> None:
    summary = "show what is read from a network and its traits"
    parser = commands.add_parser("inspect", help=summary, description=summary)
    parser.add_argument("network", metavar="NETWORK", help="SplitsTree4 NEXUS or GraphML file")
    parser.add_argument("traits", metavar="TRAITS", nargs="?", help="CSV or BEAST XML file")
    parser.add_argument(
        "--trait",
        action="append",
        metavar="NAME",
        help="a trait to read; repeat for several (default: all binary ones)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from pl_qpmcmc.io import describe  # pandas would slow down --help

    description = describe(args.network, args.traits, args.trait)
    print(json.dumps(description, indent=2) if args.json else _as_text(description))
    return 0


def _as_text(description: dict[str, Any]) -> str:
    counts = {key: value for key, value in description.items() if key != "traits"}
    lines = [f"{key.replace('_', ' '):<20}{value:>7}" for key, value in counts.items()]
    if traits := description.get("traits"):
        width = max(map(len, ["trait", *traits]))
        headings = ("present", "absent", "missing")
        lines += ["", f"{'trait':<{width}}" + "".join(f"{key:>9}" for key in headings)]
        for name, tally in traits.items():
            lines.append(f"{name:<{width}}" + "".join(f"{tally[key]:>9}" for key in headings))
    return "\n".join(lines)
