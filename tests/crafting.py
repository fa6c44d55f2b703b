"""Saved fits with changed records and a checksum that matches, as anyone can make."""

import json

import xarray as xr

from bayesmtd.results.storage import _checksum


def rewrite(path, record, change):
    """``change`` edits the JSON attribute ``record`` in place."""
    stored = xr.load_datatree(path, engine="h5netcdf")
    value = json.loads(stored.attrs[record])
    change(value)
    stored.attrs[record] = json.dumps(value)
    stored.attrs["sha256"] = _checksum(stored)
    stored.to_netcdf(path, engine="h5netcdf")
