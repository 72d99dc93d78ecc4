"""From what a user calls a device to a PennyLane device."""

import inspect
from importlib.metadata import entry_points
from typing import Any, NamedTuple

import numpy as np

from pl_qpmcmc.checks import one_of
from pl_qpmcmc.devices.ledger import Ledger
from pl_qpmcmc.devices.source import EMULATOR, is_emulator
from pl_qpmcmc.errors import InputError


class DeviceChoice(NamedTuple):
    """What the user gave as `device`, with the one ledger of the run. It stands in for a device."""

    given: Any
    ledger: Ledger


def choose_device(device: Any, budget: Any = None) -> Any:
    """What to hand on as `device`, so that all who open it share this budget."""
    if isinstance(device, DeviceChoice) and budget is None:
        return device
    ledger = Ledger(budget)
    if isinstance(device, DeviceChoice):
        device = device.given
    return device if is_emulator(device) else DeviceChoice(device, ledger)


def check_device_name(name: str) -> None:
    """Refuse a name that no installed plugin answers to, without loading PennyLane."""
    one_of("device", name, [EMULATOR, *sorted(entry_points(group="pennylane.plugins").names)])


def open_device(device: Any, n_wires: int, seed: np.random.SeedSequence) -> Any:
    """The device itself if it is one; otherwise a new one of that name, seeded if it can be."""
    if isinstance(device, DeviceChoice):
        device = device.given
    if isinstance(device, str):
        check_device_name(device)
    import pennylane as qp

    if isinstance(device, str):
        try:
            device = qp.device(device, wires=n_wires, **_seed_option(device, seed))
        except Exception as error:
            raise InputError(
                f"device {device!r} could not be created with {n_wires} wires: {error}"
            ) from error
    if isinstance(device, qp.devices.LegacyDevice):
        device = qp.devices.LegacyDeviceFacade(device)
    if not isinstance(device, qp.devices.Device):
        raise InputError(f"device must be a name or a PennyLane device, not {device!r}")
    if device.wires is not None and len(device.wires) < n_wires:
        raise InputError(
            f"the circuit needs {n_wires} wires, and {device.name} has {len(device.wires)}"
        )
    return device


def _seed_option(name: str, seed: np.random.SeedSequence) -> dict[str, int]:
    device_class = entry_points(group="pennylane.plugins")[name].load()
    if "seed" in inspect.signature(device_class.__init__).parameters:
        return {"seed": int(seed.generate_state(1)[0])}
    return {}
