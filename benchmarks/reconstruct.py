"""`pl-qpmcmc reconstruct` on Salmonella's first trait, with its defaults, for five seeds."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import DATA, report


def main() -> None:
    files = [str(DATA / "salmonella" / name) for name in ("Salmonella.net.nex", "AMR.xml")]
    for seed in range(1, 6):
        with tempfile.TemporaryDirectory() as out:
            command = ["reconstruct", *files, "--trait=1", f"--seed={seed}", f"--out={out}"]
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "pl_qpmcmc", *command], check=True, capture_output=True
            )
            report(f"Seed {seed}: seconds", time.perf_counter() - began, at_most=60)
            summary = json.loads((Path(out) / "summary.json").read_text())
        report(f"Seed {seed}: worst ancestor's error", summary["exact_distance"]["1"], at_most=0.03)
        report(f"Seed {seed}: round trips", summary["tempering"]["1"]["round_trips"])
        print(f"Seed {seed}:", "; ".join(summary["problems"]) or "converged")


if __name__ == "__main__":
    main()
