"""Writers of the challenges' file layouts, independent of the readers."""

import h5py
import numpy as np

from dwd._physics.parameters import COLUMNS

LASER = 2.816e14


def compound(columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns)).view(np.ndarray)[:, None]


def write_radler(path, times, xyz, parameters=None):
    with h5py.File(path, "w") as file:
        file["H5LISA/PreProcess/TDIdata"] = np.column_stack([times, *xyz])
        if parameters is not None:
            group = file.create_group("H5LISA/GWSources/GalBinaries")
            group["Cadence"], group["ObservationDuration"] = times[1] - times[0], times[-1]
            for name, values in zip(COLUMNS, parameters.T, strict=True):
                group[name] = values


def write_sangria(path, times, xyz):
    """The blind layout, with no settings."""
    with h5py.File(path, "w") as file:
        file["header/date"] = "today"
        file["obs/tdi"] = compound(dict(zip("tXYZ", [times, *xyz], strict=True)))
        file["obs/tdi"].attrs.update(dt=times[1] - times[0], t0=times[0])


def write_spritz(path, times, xyz, parameters):
    write_sangria(path, times, xyz)
    with h5py.File(path, "a") as file:
        file["clean/tdi"] = file["obs/tdi"]
        file["sky/cat"] = compound(dict(zip(COLUMNS, parameters.T, strict=True)))


def write_mojito(path, times, xyz, orbit_times, equatorial_metres):
    """Gaps, given as NaN, are flagged and filled with rubbish."""
    with h5py.File(path, "w") as file:
        file.attrs["laser_frequency"] = LASER
        for channel, values in zip("XYZ", xyz, strict=True):
            file[f"tdis/{channel}2"] = np.nan_to_num(values * LASER, nan=1e3)
        file["tdis/tdi_flags"] = np.isnan(xyz[0]).astype(np.int8)
        for group, axis in (("tdis", times), ("orbits", orbit_times)):
            file.create_group(f"{group}/sampling").attrs.update(t0=axis[0], dt=axis[1] - axis[0], size=len(axis))
        for craft in range(3):
            file[f"orbits/sc_position_{craft + 1}"] = equatorial_metres[:, craft]


def write_mojito_key(path, parameters, ra_dec_psi, epoch):
    names = {
        "GW22FrequencySSBFrame": 0, "GW22FrequencyDerivativeSourceFrame": 1,
        "Amplitude": 4, "InclinationAngle": 5, "TrueAnomaly": 7,
    }  # fmt: skip
    with h5py.File(path, "w") as file:
        group = file.create_group("Binaries")
        for name, column in names.items():
            group[name] = parameters[:, column]
        group["RightAscension"], group["Declination"], group["PolarisationAngle"] = ra_dec_psi.T
        group["TimeReferenceSSBFrame"] = np.full(len(parameters), epoch)


def gap_mask(times, rng):
    """Seven hours missing every 10 to 15 days."""
    starts = times[0] + np.cumsum(rng.uniform(10, 15, 400)) * 86400
    since = times - starts[np.maximum(np.searchsorted(starts, times) - 1, 0)]
    return (since >= 0) & (since < 7 * 3600)
