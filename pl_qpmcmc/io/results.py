"""The folder that a result is stored in."""

import json
import os
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from pl_qpmcmc.errors import InputError
from pl_qpmcmc.io.stored_model import model_from_json, model_to_json

FORMAT_VERSION = 1

ESTIMATES, MODEL, TRACE, SUMMARY = "ancestors.csv", "model.json", "trace.nc", "summary.json"
FILES = (ESTIMATES, MODEL, TRACE, SUMMARY)


class Stored(NamedTuple):
    """The parts of a result. `groups` are ArviZ's, and are empty if there were no chains."""

    model: Any
    estimates: pd.DataFrame
    summary: dict[str, Any]
    groups: dict[str, xr.Dataset]


def check_destination(folder: str | os.PathLike[str], *, overwrite: bool) -> None:
    """Refuse now, before a long run, a folder that `write` would refuse. Creates nothing."""
    folder = Path(folder)
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"cannot write the result to {folder}: {error.strerror}") from error
    if not overwrite and (present := [name for name in FILES if (folder / name).exists()]):
        raise InputError(
            f"{folder} already holds a result ({', '.join(present)}); choose another folder, "
            "or ask to overwrite it (--overwrite, or overwrite=True)"
        )


def write(folder: str | os.PathLike[str], stored: Stored, *, overwrite: bool) -> None:
    """Write every file beside the old ones first, so that a failure leaves those whole."""
    folder = Path(folder)
    check_destination(folder, overwrite=overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as name:
            draft = Path(name)
            _write_files(draft, stored)
            for file in FILES:
                if (draft / file).exists():
                    (draft / file).replace(folder / file)
                else:
                    (folder / file).unlink(missing_ok=True)  # it belonged to the old result
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"cannot write the result to {folder}: {reason}") from error


def read(folder: str | os.PathLike[str]) -> Stored:
    """The result in `folder`."""
    folder, file = Path(folder), SUMMARY
    try:
        summary = json.loads((folder / file).read_text(encoding="utf-8"))
        if (found := summary.pop("format_version")) != FORMAT_VERSION:
            raise ValueError(f"it has format version {found}, and this release reads up to 1")
        file = MODEL
        model = model_from_json(json.loads((folder / file).read_text(encoding="utf-8")))
        file = ESTIMATES
        estimates = _read_estimates(folder / file, model)
        file = TRACE
        groups = _read_groups(folder / file) if "steps" in summary else {}
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"cannot read the result's {folder / file}: {error}") from error
    return Stored(model, estimates, summary, groups)


def _write_files(folder: Path, stored: Stored) -> None:
    stored.estimates.to_csv(folder / ESTIMATES, index=False, lineterminator="\n")
    (folder / MODEL).write_text(json.dumps(model_to_json(stored.model)), encoding="utf-8")
    if stored.groups:
        packed = {"zlib": True, "complevel": 1}
        encoding = {
            f"/{group}": dict.fromkeys(data.data_vars, packed)
            for group, data in stored.groups.items()
        }
        tree = xr.DataTree.from_dict(stored.groups)
        tree.to_netcdf(folder / TRACE, engine="h5netcdf", encoding=encoding)
    summary = {"format_version": FORMAT_VERSION, **stored.summary}
    text = json.dumps(summary, indent=2, allow_nan=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")


def _read_estimates(path: Path, model: Any) -> pd.DataFrame:
    # A CSV file cannot tell node 7 from node "7", so the names come from the model.
    sites = model.site_table()
    names = list(sites)
    table = pd.read_csv(path, converters=dict.fromkeys(names, str), float_precision="round_trip")
    if table[names].to_numpy().tolist() != sites.map(str).to_numpy().tolist():
        raise ValueError("its rows are not the model's sites, in the order in which it was written")
    return table.assign(**{name: sites[name] for name in names})


def _read_groups(path: Path) -> dict[str, xr.Dataset]:
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return {name: group.to_dataset().load() for name, group in tree.children.items()}
