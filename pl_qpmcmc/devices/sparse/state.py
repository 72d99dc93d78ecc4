"""A sparse state, by wire."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pennylane as qp
import scipy.sparse
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator

from pl_qpmcmc.devices.sparse import engine
from pl_qpmcmc.devices.sparse.compiler import NAME, Compiler

MOST_DENSE_WIRES = 26

_DEFAULT_AMPLITUDES = 2**22
_DEFAULT_BITS = 2**31
_NORM_TOLERANCE = 1e-4  # gates in single precision pass


@dataclass(frozen=True)
class State:
    """The non-zero amplitudes, and their basis states as the engine stores them."""

    compiler: Compiler
    limit: int
    bits: np.ndarray
    amplitudes: np.ndarray

    @classmethod
    def prepared_by(
        cls, operators: Sequence[Operator], compiler: Compiler, limit: int | None
    ) -> Self:
        """The state that `operators` make from zeros, on all wires that the compiler has seen."""
        rows, indices, amplitudes = [], np.zeros(1, dtype=np.int64), np.ones(1)
        if operators and isinstance(operators[0], qp.StatePrep):
            given, *operators = operators
            rows = compiler.rows(given.wires)
            vector = scipy.sparse.coo_array(given.data[0].reshape(1, -1))
            vector.sum_duplicates()
            indices, amplitudes = vector.col.astype(np.int64), vector.data
        program = compiler.program(operators)

        if limit is None:
            limit = min(_DEFAULT_AMPLITUDES, _DEFAULT_BITS // max(1, compiler.n_rows))
        if len(amplitudes) > limit:
            raise _too_many(limit)
        bits = np.zeros((compiler.n_rows, -(-len(amplitudes) // 64)), dtype="<u8")
        for digit, row in enumerate(reversed(rows)):
            packed = np.packbits(indices >> digit & 1, bitorder="little")
            bits[row].view(np.uint8)[: len(packed)] = packed
        return cls(compiler, limit, bits, amplitudes.astype(np.complex128))._run(program)

    def after(self, operators: Sequence[Operator]) -> Self:
        """The state after more gates. This one stays as it is."""
        if not operators:
            return self
        twin = replace(self, bits=self.bits.copy(), amplitudes=self.amplitudes.copy())
        return twin._run(self.compiler.program(operators))

    def _run(self, program: bytes) -> Self:
        words = np.frombuffer(program, dtype=np.int64)
        bits, amplitudes, fits = engine.run(words, self.bits, self.amplitudes, self.limit)
        if not fits:
            raise _too_many(self.limit)
        state = replace(self, bits=bits, amplitudes=amplitudes)
        total = state.probabilities.sum()
        if not abs(total - 1) < _NORM_TOLERANCE:
            raise DeviceError(
                f"the probabilities on {NAME} add up to {total:.6g}: the circuit has a parameter "
                "that is not finite, a state that is not normalised or a gate that is not unitary"
            )
        return state

    @property
    def probabilities(self) -> np.ndarray:
        return np.asarray(self.amplitudes.real**2 + self.amplitudes.imag**2)

    def values(self, wires: Sequence[Hashable]) -> np.ndarray:
        """The value of each wire in each basis state, with shape (amplitude, wire)."""
        packed = self.bits[self.compiler.rows(wires)].view(np.uint8)
        return np.unpackbits(packed, axis=1, count=len(self.amplitudes), bitorder="little").T

    def marginal(self, wires: Sequence[Hashable]) -> np.ndarray:
        """The probability of every outcome on `wires`."""
        return np.bincount(self._indices(wires), self.probabilities, 2 ** len(wires))

    def dense(self, wires: Sequence[Hashable]) -> np.ndarray:
        """The state vector on `wires`, which must be all that are not in one basis state."""
        indices = self._indices(wires)
        vector = np.zeros(2 ** len(wires), dtype=np.complex128)
        np.add.at(vector, indices, self.amplitudes)
        return vector

    def overlap(self, other: Self) -> complex:
        """The inner product of this state with another."""
        both = np.concatenate([self.bits, other.bits], axis=1)
        first = engine.first_alike(both, np.flatnonzero(both.any(axis=1)), 64 * both.shape[1])
        matches = first[64 * self.bits.shape[1] :][: len(other.amplitudes)]
        shared = matches < len(self.amplitudes)
        return complex(np.vdot(self.amplitudes[matches[shared]], other.amplitudes[shared]))

    def _indices(self, wires: Sequence[Hashable]) -> np.ndarray:
        check_dense(wires)
        return np.asarray(self.values(wires) @ (1 << np.arange(len(wires))[::-1]))


def check_dense(wires: Sequence[Hashable]) -> None:
    """Refuse a measurement that lists every outcome of too many wires."""
    if len(wires) > MOST_DENSE_WIRES:
        raise DeviceError(
            f"this measurement needs a number for each of the 2**{len(wires)} outcomes of its "
            f"wires, and {NAME} stops at 2**{MOST_DENSE_WIRES}. Measure fewer wires, or use "
            "qp.counts or qp.sample on wires, or Pauli observables"
        )


def _too_many(limit: int) -> DeviceError:
    return DeviceError(
        f"the circuit needs more than the {limit:,} non-zero amplitudes that {NAME} may hold. "
        "Raise max_amplitudes, or use a dense simulator such as lightning.qubit"
    )
