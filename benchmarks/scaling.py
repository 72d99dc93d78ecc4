"""Set-up time and memory on lattices of 100,000 and of a million nodes, each in a new process."""

import multiprocessing
import time
import warnings

from common import peak_gigabytes, report

import pl_qpmcmc as qm

SIDES, REPEATS = (316, 1000), 3


def measure(side: int) -> tuple[float, float, float]:
    """Seconds and gigabytes from nothing to a first result; the peak after ten more sweeps."""
    warnings.simplefilter("ignore", qm.ConvergenceWarning)

    def run(model: qm.IsingModel, steps: int) -> None:
        qm.sample(model, device="emulator", steps=steps, warmup=0, seed=1, progress=False)

    run(qm.square_lattice(10), 1000)  # imports and compiles
    idle, began = peak_gigabytes(), time.process_time()
    model = qm.square_lattice(side)
    run(model, 1)
    set_up = time.process_time() - began, peak_gigabytes() - idle
    run(model, 10 * model.n_sites)
    return *set_up, peak_gigabytes()


def main() -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        found = pool.map(measure, SIDES * REPEATS, chunksize=1)
    small, large = ([min(each) for each in zip(*found[i::2], strict=True)] for i in (0, 1))
    report("Seconds to set up a million nodes", large[0])
    report("Set-up time at ten times the nodes", large[0] / small[0], at_most=12)
    report("Set-up memory at ten times the nodes", large[1] / small[1], at_most=12)
    report("Peak gigabytes of four chains on a million nodes", large[2], at_most=2)


if __name__ == "__main__":
    main()
