"""Made-up results, written as a run writes them, and a reader of the page's data that shares no code with it."""

import base64
import json
import re
import zlib

import numpy as np
import pandas as pd
import xarray as xr

from dwd._base.netcdf import open_netcdf, read_netcdf, split_complex, write_netcdf
from dwd._physics.noise import model_psd
from dwd._physics.parameters import COLUMNS
from dwd._prepare.gaps import time_weights
from dwd._report.explorer import Details, thinned
from dwd._report.known import Known, read_known
from dwd._report.page import render
from dwd._report.power import read_power
from dwd._results.csv_table import write_csv
from dwd._results.names import with_names
from dwd._results.posterior import _digest
from tests.support import DURATION, SPAN, make_band, random_parameters, scaled

BAND = 40
#: Markup, the end of a script, a formula for a spreadsheet and a broken one for matplotlib, and shell words.
AWKWARD = '=1+1 <img src=x onerror=alert(1)></script><!-- $\\frac{$ {{7*7}} 100% "星" ../`id`'
#: The errors of the eight parameters at SNR 1.
SPREADS = np.array([3e-8, 1e-15, 1.0, 0.5, 1e-22, 2.0, 2.0, 4.0])
SNRS = np.array([400, 60, 25, 12, 90, 9.0])
#: The first three overlap in frequency, and the fourth is not listed.
FREQUENCIES = 4.02e-3 + np.array([0, 3e-7, 7e-7, 2e-5, 4e-5, 6e-5])


def catalog_of(parameters, snr, span=SPAN):
    errors = SPREADS / snr[:, None]
    area = np.pi * 2 * np.log(10) * np.degrees(errors[:, 2]) * np.degrees(errors[:, 3]) * np.cos(parameters[:, 2])
    columns = dict(zip(COLUMNS, parameters.T, strict=True)) | {"SNR": snr, "Probability": 1 - 1 / snr}
    columns |= {f"{name}Error": own for name, own in zip(COLUMNS, errors.T, strict=True)}
    columns |= {"SkyArea": area, "Misfit": np.where(snr == 60, 8.0, np.sin(snr)), "Listed": snr != 12}
    for name, share in (("ChirpMass", 0.3), ("Distance", 8.0)):
        columns[name] = np.where(snr > 50, share * (1.5 + np.cos(snr)), np.nan)
        columns[f"{name}Error"] = columns[name] / snr
    catalog = span.to_dataset().assign({name: ("source", values) for name, values in columns.items()})
    return with_names(catalog.assign_attrs(method="global", settings=json.dumps({"input": AWKWARD})))


def posterior_of(rows, draws, rng):
    """Gaussian, with the longitude brought back into its range."""
    shape = rows.sizes["source"], draws
    columns = {
        name: rows[name].values[:, None] + rows[f"{name}Error"].values[:, None] * rng.standard_normal(shape, "f4")
        for name in COLUMNS
    }
    columns["EclipticLongitude"] %= 2 * np.pi
    variables = {name: (("source", "draw"), values) for name, values in columns.items()}
    return xr.Dataset(variables, attrs={"rows": _digest(rows)})


def with_history(catalog, runs=2):
    """Each earlier run had half the data of the next."""
    count = catalog.sizes["source"]
    shares = np.repeat(0.5 ** np.arange(runs)[::-1], count)
    columns = {name: np.tile(catalog[name].values, runs) for name in ("Name", "Frequency", "Probability")}
    columns |= {
        "Duration": catalog.duration * shares,
        "Event": np.where(shares == shares.min(initial=1), "new", "kept"),
    }
    columns |= {"SNR": np.tile(catalog.SNR, runs) * shares**0.5, "SkyArea": np.tile(catalog.SkyArea, runs) / shares}
    return catalog.assign({f"History{name}": ("history", values) for name, values in columns.items()})


def _residual_of(parameters):
    """The data hold the plain model's signals, and the residual the same noise without them."""
    data, left = (make_band(BAND, own, np.random.default_rng(1)) for own in (parameters, ()))
    dims = "channel", "frequency", "part"
    variables = {"data": (dims, split_complex(data.spectrum)), "residual": (dims, split_complex(left.spectrum))}
    variables["smooth_noise"] = "frequency", model_psd(data.frequencies, SPAN.instrument, "A")
    variables["observed"] = "moment", time_weights(np.ones(1024, bool), 0.025 * 1024, 1) ** 2
    duty = variables["observed"][1].mean()
    return xr.Dataset(variables, {"frequency": data.frequencies}, {"duration": DURATION, "duty": duty})


def _write_known(folder, catalog, rng):
    """Two are rows of the catalogue, one is detected only by its own fit, and one is not detected."""
    rows = catalog.isel(source=[1, 4, 3, 3])
    table = pd.DataFrame({"Name": [AWKWARD, "ZTF J1539+5027", "HM Cnc", "NA"], "Detected": [True, True, True, False]})
    table = table.assign(**{name: rows[name].values for name in ("SNR", "Amplitude", "AmplitudeError")})
    table["AmplitudeLimit"] = 4.56e-23
    table["CatalogName"] = [*rows.Name.values[:2], "", ""]
    for name in ("Frequency", "FrequencyDerivative", "Inclination", "Polarization", "InitialPhase"):
        table[name], table[f"{name}Error"] = rows[name].values, rows[f"{name}Error"].values
    table["Note"] = ["", "", "", "its period has no error"]
    write_csv(table, folder / "known.csv")
    draws = posterior_of(rows, 40, rng).assign(Name=("source", table.Name.to_numpy(str)))
    write_netcdf(draws, folder / "known.nc", "known draws")


def write_results(folder):
    """Of a run with `known` and `previous`. The first source lies on the longitude where its draws wrap around."""
    rng = np.random.default_rng(0)
    parameters = random_parameters(rng, FREQUENCIES)
    parameters[0, 2:4] = 0.7, 1e-4
    parameters[:, 1] = 3e-16
    parameters = scaled(parameters, SNRS)
    catalog = with_history(catalog_of(parameters, SNRS))
    write_netcdf(catalog, folder / "catalog.nc", "catalog")
    write_netcdf(posterior_of(catalog.isel(source=catalog.Listed), 200, rng), folder / "posterior.nc", "posterior")
    write_netcdf(_residual_of(parameters), folder / "residual.nc", "residual")
    _write_known(folder, catalog, rng)


def page_of(folder):
    """Without the figures."""
    catalog = read_netcdf(folder / "catalog.nc", "catalog")
    with open_netcdf(folder / "residual.nc", "residual") as residual:
        power = thinned(read_power(residual), catalog.duration)
    posterior = read_netcdf(folder / "posterior.nc", "posterior") if (folder / "posterior.nc").exists() else None
    known = read_known(folder / "known.csv", folder / "known.nc") if (folder / "known.csv").exists() else Known()
    return render(catalog, ["Found some."], [], pd.DataFrame(), Details(posterior, [power], known))


def _unpacked(entry):
    if entry.keys() != {"type", "bytes"}:
        return entry
    raw = zlib.decompress(base64.b64decode(entry["bytes"]))
    if entry["type"] == "text":
        return json.loads(raw)
    size = np.dtype(entry["type"]).itemsize
    return np.frombuffer(np.frombuffer(raw, "u1").reshape(size, -1).T.tobytes(), entry["type"])


def data_of(page):
    """The page's data, with every array unpacked."""
    text = re.search(r'<script type="application/json" id="data">(.*?)</script>', page, re.DOTALL)[1]
    return json.loads(text, object_hook=_unpacked, parse_constant=_refuse)


def _refuse(constant):
    raise ValueError(f"a browser's JSON has no {constant}")
