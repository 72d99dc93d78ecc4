"""QPMCMC2: one circuit selects among the current state and P proposals."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pl_qpmcmc.checks import one_of
from pl_qpmcmc.devices.banked import Banked
from pl_qpmcmc.devices.compact import CompactCircuits
from pl_qpmcmc.devices.resolve import open_device
from pl_qpmcmc.devices.runner import Runner
from pl_qpmcmc.devices.source import FAILED, WAITING, Backend, load, measure
from pl_qpmcmc.errors import InputError
from pl_qpmcmc.jit import inline
from pl_qpmcmc.kernels.base import MOST_PROPOSALS, ORACLE_CALLS, SHOTS, SUCCESSES, Kernel, step
from pl_qpmcmc.model.candidates import Candidates, move_to_offset, new_candidates
from pl_qpmcmc.model.walker import apply_move

# A run is refused if its bound costs more shots than these, for one step or for all of them.
_MOST_SHOTS_PER_STEP = 1e6
_MOST_SHOTS_PER_RUN = 1e10
_MOST_LOADED_PROPOSALS = 2**16 - 1


class Selection(NamedTuple):
    """The workspace of QPMCMC2."""

    candidates: Candidates
    max_shots: float
    shots_left: np.ndarray  # one number; 0 between steps


@step.register(Selection)
@inline
def qpmcmc2_step(
    work: Selection, walker: Any, source: Any, rng: np.ndarray, tally: np.ndarray
) -> bool:
    candidates = work.candidates
    if work.shots_left[0] == 0:
        move_to_offset(walker, candidates, rng)
        load(source, walker, candidates, rng)
        work.shots_left[0] = work.max_shots

    # Failed shots are repeated with the same candidates. Drawing new ones would bias the chain.
    label, shots = measure(source, walker, candidates, rng, work.shots_left[0])
    tally[SHOTS] += shots
    tally[ORACLE_CALLS] += shots
    if label == WAITING:
        work.shots_left[0] -= shots
        return False

    tally[SUCCESSES] += label != FAILED
    apply_move(walker, candidates.moves[max(label, 0)])  # out of shots: back to candidate 0
    work.shots_left[0] = 0
    return True


@dataclass(frozen=True)
class QPMCMC2(Kernel):
    """The quantum multiproposal kernel of Lin, Chen, Lemey, Suchard, Holbrook and Hsieh.

    It is exact under every setting.

    Args:
        proposals: P, the number of proposals in each step.
        bound: What the candidates' weights are divided by. `"tight"` is the largest of them,
            which costs P + 1 classical evaluations and at most P + 1 shots a step on average.
            `"global"` is the paper's L = exp(2 J deg), which costs L shots a step on average.
        max_shots: After this many failed shots the chain stays where it is for that step.
        flips: The number of sites that one move flips. The global bound becomes L ** flips.
    """

    name: ClassVar[str] = "qpmcmc2"

    proposals: int = 7
    _: KW_ONLY
    bound: str = "tight"
    max_shots: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep_whole("proposals", 1, MOST_PROPOSALS)
        one_of("bound", self.bound, ["tight", "global"])
        if self.max_shots is not None:
            self._keep_whole("max_shots", 1)

    @property
    def classical_evaluations(self) -> int:
        return self.proposals + 1

    def workspace(self, walker: Any) -> Selection:
        max_shots = float(self.max_shots or math.inf)
        return Selection(new_candidates(walker, self.proposals), max_shots, np.zeros(1))

    def backend(self, model: Any, device: Any, steps: int, seed: np.random.SeedSequence) -> Backend:
        self._refuse_endless_run(self.flips * model.log_bound, steps)
        family = CompactCircuits(self.proposals)
        device_seed, shuffle_seed = seed.spawn(2)
        runner = Runner(open_device(device, family.n_wires, device_seed), family.n_wires)
        return Banked(runner, family, self.proposals + 1, self.bound == "tight", shuffle_seed)

    def statistics(self, tally: np.ndarray, steps: float) -> dict[str, np.ndarray]:
        return {
            "shots": tally[..., SHOTS] / steps,
            "success_rate": tally[..., SUCCESSES] / tally[..., SHOTS],
            "oracle_calls": tally[..., ORACLE_CALLS] / steps,
        }

    def _refuse_endless_run(self, log_bound: float, steps: int) -> None:
        if self.proposals > _MOST_LOADED_PROPOSALS:
            raise InputError(
                f"the compact circuit has two gates for each proposal, so a device takes at most "
                f"{_MOST_LOADED_PROPOSALS:,} proposals, not {self.proposals:,}"
            )
        if self.bound == "tight":
            return
        shots = min(math.exp(min(log_bound, 700)), self.max_shots or math.inf)
        if shots > _MOST_SHOTS_PER_STEP or (shots > 100 and shots * steps > _MOST_SHOTS_PER_RUN):
            raise InputError(
                f"the global bound is L = exp({log_bound:.4g}), so each of the {steps:,} steps "
                f"would take about {shots:.2g} shots and the run would not end; use the tight "
                "bound, a smaller coupling, or max_shots"
            )
