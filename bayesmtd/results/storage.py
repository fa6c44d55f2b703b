"""A fit as one netCDF file. docs/file-format.md describes the format."""

import dataclasses
import hashlib
import io
import json
import os
import warnings
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import xarray as xr

from bayesmtd.base_model import BaseModel
from bayesmtd.copies.clusters import ORIGIN
from bayesmtd.data.container import Data
from bayesmtd.data.states import encode
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, DataWarning
from bayesmtd.inference.diagnostics import Diagnostics
from bayesmtd.inference.problem import OBS_DIM, Filtered, Problem
from bayesmtd.interrupts import in_background
from bayesmtd.results.columns import decode_column, encode_column, storable_text
from bayesmtd.results.paths import checked_target, write_file
from bayesmtd.results.records import check_data_record, refusing_nonsense
from bayesmtd.results.tree import has_pointwise, observation_coords
from bayesmtd.spec import Spec, spec_from_json, spec_to_json
from bayesmtd.version import __version__

FORMAT_NAME = "bayesmtd fit"
FORMAT_VERSION = 3
_DATA_GROUP = "bayesmtd_data"
_JSON_ATTRIBUTES = ("model", "data", "diagnostics")
_OWN_ATTRIBUTES = ("format", "format_version", "written_by", "sha256", *_JSON_ATTRIBUTES)


def write_fit(
    path: str | os.PathLike[str], model: BaseModel, problem: Problem, tree: xr.DataTree, diagnostics: Diagnostics
) -> None:
    checked_target(path)
    arrays, description = _pack_terms(problem)
    groups = {node.path: _with_plain_labels(node.to_dataset(inherit=False)) for node in tree.subtree}
    stored = xr.DataTree.from_dict(groups | {_DATA_GROUP: arrays})
    records = (spec_to_json(model), description, dataclasses.asdict(diagnostics))
    stored.attrs.update(
        {"format": FORMAT_NAME, "format_version": FORMAT_VERSION, "written_by": f"bayesmtd {__version__}"}
    )
    stored.attrs.update({name: json.dumps(record) for name, record in zip(_JSON_ATTRIBUTES, records, strict=True)})
    stored.attrs["sha256"] = _checksum(stored)
    write_file(path, in_background(lambda: _as_netcdf(stored)))


def read_fit(
    path: str | os.PathLike[str], own: type[Spec] | None
) -> tuple[BaseModel, Problem, xr.DataTree, Diagnostics]:
    stored = in_background(lambda: _open(Path(path).expanduser()))
    with refusing_nonsense(path):
        return _restored(stored, own)


def _restored(stored: xr.DataTree, own: type[Spec] | None) -> tuple[BaseModel, Problem, xr.DataTree, Diagnostics]:
    model_record, description, checks = (json.loads(stored.attrs[name]) for name in _JSON_ATTRIBUTES)
    check_data_record(description)
    model = spec_from_json(model_record, own)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        problem = model._bind(_unpack_terms(stored[_DATA_GROUP].to_dataset(), description), description["choices"])
    # Format 1 has no such entry, and in all its fits the chain started after the values conditioned on.
    if isinstance(problem, Filtered) and description.get("skips_history", True):
        problem = problem.skipping_history()

    labels: dict[str, Any] = {dim: (dim, index.to_numpy()) for dim, index in problem.coords.items()}
    if problem.states is not None:
        labels["state"] = ("state", problem.states.to_numpy())
    if has_pointwise(problem.terms):
        labels |= {name: coord for name, coord in observation_coords(problem.terms).items() if name != OBS_DIM}
    groups = {}
    for node in stored.drop_nodes(_DATA_GROUP).subtree:
        group = node.to_dataset(inherit=False).drop_encoding()
        fitting = {
            name: coord
            for name, coord in labels.items()
            if name in group.coords and group[name].shape == coord[1].shape
        }
        groups[node.path] = group.assign_coords(fitting)
    if ORIGIN in problem.dims and ORIGIN not in (posterior := groups["/posterior"]):
        # Up to format 2, the shares of clusters were always those at covariates of zero.
        dims = ("chain", "draw", *problem.dims[ORIGIN])
        posterior[ORIGIN] = (dims, np.zeros([posterior.sizes[dim] for dim in dims]))
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {name: value for name, value in stored.attrs.items() if name not in _OWN_ATTRIBUTES}
    return model, problem, tree, Diagnostics(**checks | {"problems": tuple(checks["problems"])})


def _as_netcdf(stored: xr.DataTree) -> bytes:
    encoding = {
        node.path: {
            name: {"zlib": True, "complevel": 1, "shuffle": False} for name in _numeric(node) if node[name].size > 1000
        }
        for node in stored.subtree
    }
    stored.to_netcdf(contents := io.BytesIO(), engine="h5netcdf", encoding=encoding)
    return contents.getvalue()


def _open(path: Path) -> xr.DataTree:
    if not path.is_file():
        raise DataError(f"There is no file {path}. Give the path that was passed to fit.save.")
    damaged = f"{path} is damaged, or is not a saved fit. Restore it from a copy, or fit again."
    try:
        _check_self_contained(path)
        with xr.open_dataset(path, engine="h5netcdf") as root:
            _check_version(path, root.attrs)
        stored = xr.load_datatree(path, engine="h5netcdf")
        intact = stored.attrs["sha256"] == _checksum(stored)
    except (DataError, PermissionError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of exception.
        raise DataError(damaged) from error
    if not intact:
        raise DataError(
            f"{path} is damaged: its contents do not match their checksum. Restore it from a copy, or fit again."
        )
    return stored


def _check_self_contained(path: Path) -> None:
    """HDF5 can take its values from other files, and so a fit from a stranger could read the user's."""

    def leads_out(name: str, link: Any) -> bool | None:
        if not isinstance(link, h5py.HardLink):
            return True
        own = file[name]
        return (isinstance(own, h5py.Dataset) and (own.is_virtual or bool(own.external))) or None

    with h5py.File(path) as file:
        if file.visititems_links(leads_out):
            raise DataError(f"{path} links to other data, which no saved fit does. It was not opened.")


def _check_version(path: Path, attributes: dict[Any, Any]) -> None:
    if attributes.get("format") != FORMAT_NAME:
        raise DataError(f"{path} is a netCDF file, but not one that fit.save wrote. Open it with xarray.load_datatree.")
    if (version := int(attributes["format_version"])) > FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {version}, which is newer than this bayesmtd {__version__} can read "
            f"(version {FORMAT_VERSION}). Upgrade bayesmtd."
        )


def _numeric(node: xr.DataTree) -> list[str]:
    return sorted(str(name) for name, variable in node.data_vars.items() if variable.dtype.kind in "biuf")


def _checksum(stored: xr.DataTree) -> str:
    digest = hashlib.sha256("".join(stored.attrs[name] for name in _JSON_ATTRIBUTES).encode())
    for node in sorted(stored.subtree, key=lambda node: node.path):
        for name in _numeric(node):
            values = node[name].to_numpy()
            if values.dtype.kind == "f" and np.isnan(values).any():
                values = np.where(np.isnan(values), np.nan, values)  # NaN has many bit patterns.
            digest.update(f"{node.path}/{name}{values.shape}".encode())
            digest.update(np.ascontiguousarray(values, dtype=values.dtype.newbyteorder("<")).data)
    return digest.hexdigest()


def _with_plain_labels(group: xr.Dataset) -> xr.Dataset:
    """netCDF holds only numbers, dates and text. `read_fit` restores the true labels from the data."""
    texts = {
        name: (coord.dims, np.array([*map(storable_text, coord.values.flat)], dtype=object).reshape(coord.shape))
        for name, coord in group.coords.items()
        if coord.dtype.kind not in "iufU"
    }
    return group.assign_coords(texts).drop_encoding()


def _pack_terms(problem: Problem) -> tuple[xr.Dataset, dict[str, Any]]:
    terms, data = problem.terms, problem.terms.data
    frame = data.frame
    if problem.states is not None:
        # Declared states fix the order for good, whatever a later release sorts by.
        shared = problem.states if len(data.columns) == 1 else None
        coded = {name: encode(data.only(name), shared) for name in data.columns}
        frame = frame.assign(**{name: pd.Categorical.from_codes(own.codes, own.states) for name, own in coded.items()})
    labelled = {f"column_{i}": ("row", frame[name]) for i, name in enumerate(frame.columns)} | {
        "ids": ("sequence", data.ids)
    }
    if data.times is not None:
        labelled["times"] = ("row", data.times)
    arrays: dict[str, Any] = {
        "bounds": ("bound", data.bounds),
        "frequencies": ("sequence", data.frequencies),
        "scored_rows": ("term", terms.rows),
    }
    if data.weights is not None:
        arrays["weights"] = ("sequence", data.weights)
    types = {}
    for name, (dim, values) in labelled.items():
        array, types[name] = encode_column(values)
        arrays[name] = (dim, array)
    description = {
        "names": list(frame.columns),
        "responses": data.columns,
        "types": types,
        "pattern_order": data.pattern_order,
        "read_options": data.read_options,
        "source": data.source,
        "latest": data.latest,
        "layout": data.layout,
        "headings": data.headings,
        "condition_on": terms.condition_on,
        "choices": problem.choices,
        "skips_history": isinstance(problem, Filtered) and problem.skips_history,
    }
    return xr.Dataset(arrays), description


def _unpack_terms(arrays: xr.Dataset, description: dict[str, Any]) -> Terms:
    columns = {name: decode_column(arrays[name].to_numpy(), kind) for name, kind in description["types"].items()}
    data = Data(
        pd.DataFrame({name: columns[f"column_{i}"] for i, name in enumerate(description["names"])}),
        tuple(description["responses"]),
        arrays["bounds"].to_numpy(),
        pd.Index(columns["ids"], tupleize_cols=False),
        arrays["frequencies"].to_numpy(),
        pd.Index(columns["times"]) if "times" in columns else None,
        description["pattern_order"],
        description["read_options"],
        description["source"],
        None if description["latest"] is None else tuple(description["latest"]),
        arrays["weights"].to_numpy() if "weights" in arrays else None,
        # Format 1 has neither entry.
        description.get("layout", "wide" if description["read_options"].get("wide") else "long"),
        None if description.get("headings") is None else tuple(description["headings"]),
    )
    return Terms(data, arrays["scored_rows"].to_numpy(), description["condition_on"])
