"""The data in report.html, read without a browser."""

import html.parser
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dwd
from dwd._base.netcdf import read_netcdf
from dwd._physics.parameters import COLUMNS
from dwd._report import explorer
from dwd._report import page as page_module
from dwd._report.draws import spread_order
from dwd._report.explorer import Details, thinned
from dwd._report.page import Picture, render
from dwd._report.power import Power
from dwd._runner import fingerprint
from tests.report.made import AWKWARD, catalog_of, data_of, page_of, posterior_of, with_history
from tests.support import DURATION, ROOT, SPAN, random_parameters


@pytest.fixture(scope="module")
def page(results):
    return page_of(results)


def crowd(count, rng, span=SPAN):
    parameters = random_parameters(rng, np.sort(rng.uniform(1e-3, 1e-2, count)), fdot=1e-16 * rng.normal(size=count))
    parameters[:, 4] *= rng.uniform(0.1, 1, count)
    return catalog_of(parameters, 5 + rng.pareto(1.5, count) * 20, span)


def rendered(catalog, details, figures=()):
    return render(catalog, [], figures, pd.DataFrame(), details)


def distances(codes, data):
    """From the rows, in their errors: (n, 8, source)."""
    return np.sinh(np.reshape(codes, (-1, 8, len(data["names"]))) / data["draws"]["steps"])


@settings(max_examples=6)
@given(st.integers(1, 60), st.integers(1, 300), st.floats(0.1, 10), st.integers(0, 99))
def test_the_values_and_draws_are_the_catalogues(count, total, years, seed):
    rng = np.random.default_rng(seed)
    rows = crowd(count, rng, replace(SPAN, duration=3e7 * years, start=1e7 * seed))
    posterior = posterior_of(rows, total, rng)
    data = data_of(rendered(rows, Details(posterior)))
    assert data["names"] == rows.Name.values.tolist()
    for column in data["columns"]:
        name, values = column["column"], column["values"] / column["scale"]
        assert values == pytest.approx(
            rows[name].values, rel=1e-3, abs=1e-3 * (name[-3:] == "Deg" or name == "Misfit"), nan_ok=True
        )
        if "errors" in column:
            errors = rows[f"{name}Error"].values
            assert column["errors"] / column["scale"] == pytest.approx(errors, rel=1e-3, abs=0, nan_ok=True)
            assert not np.any(np.abs(values - rows[name].values) > 1e-3 * errors)
    for index, name in enumerate(COLUMNS):
        offsets = (posterior[name] - rows[name]).values
        if name == "EclipticLongitude":
            offsets = np.angle(np.exp(1j * offsets))
        if name in ("Polarization", "InitialPhase"):  # wide ones wrap around together
            continue
        true = offsets / rows[f"{name}Error"].values[:, None]
        kept = distances(data["draws"]["kept"], data)[:, index].T
        chosen = true[:, spread_order(total)[:200]]
        assert kept.shape == chosen.shape
        assert np.all(np.abs(kept - chosen) <= 0.045 * np.maximum(np.abs(chosen), 1))
        for share, level in zip((0.05, 0.5, 0.95), distances(data["draws"]["quantiles"], data)[:, index], strict=True):
            slack = 0.05 * np.maximum(np.abs(level), 1)
            assert np.all(np.mean(true <= (level + slack)[:, None], axis=1) >= share)
            assert np.all(np.mean(true < (level - slack)[:, None], axis=1) <= share)


@pytest.mark.parametrize("total", [20, 200, 1000])
def test_any_few_draws_come_from_the_whole_chain(total):
    order = spread_order(total)
    assert sorted(order) == list(range(total))
    for count in (10, 20):
        assert np.diff(np.sort([*order[:count], total])).max() <= 2 * total / count


def test_the_draws_take_what_room_is_left(monkeypatch, tmp_path):
    rng = np.random.default_rng(0)
    rows = crowd(500, rng)
    details = Details(posterior_of(rows, 200, rng))
    (tmp_path / "snr.png").write_bytes(rng.bytes(90_000))
    picture = Picture(tmp_path / "snr.png", tmp_path / "snr.png", None)
    monkeypatch.setattr(page_module, "PAGE_BYTES", 400_000)
    pages = [rendered(rows, details, figures) for figures in ([], [picture], [picture] * 2)]
    assert all(390_000 < len(own.encode()) < 405_000 for own in pages[:2])
    most, fewer, none = (data_of(own)["draws"] for own in pages)
    assert 200 > len(most["kept"]) > len(fewer["kept"]) + 20
    assert none is None


@pytest.mark.full
def test_sixty_thousand_rows_of_ten_years_fit_with_their_history(tmp_path):
    rng = np.random.default_rng(0)
    rows = with_history(crowd(60_000, rng, replace(SPAN, duration=5 * DURATION)), runs=6)
    frequency = np.arange(30_000, 10_500_000) / rows.duration
    power = thinned(Power(frequency, *rng.gamma(2, 0.5, (2, len(frequency))), np.ones(len(frequency))), rows.duration)
    (tmp_path / "snr.png").write_bytes(rng.bytes(3_500_000))  # all the figures of a network with a key
    picture = Picture(tmp_path / "snr.png", tmp_path / "snr.png", None)
    page = rendered(rows, Details(posterior_of(rows, 50, rng), [power]), [picture])
    kept = len(data_of(page)["draws"]["kept"])
    print(f"{len(page.encode()):,} bytes, with {kept} draws of each source")
    assert len(page.encode()) < 25e6
    assert kept >= 10


def test_the_spectrum_holds_each_sources_power_where_its_bar_is(page, results):
    data, rows = data_of(page), dwd.open_catalog(results)
    spectrum = data["spectrum"]
    bins = np.cumsum(spectrum["spacings"]) / 2
    power, left = (
        10 ** ((spectrum["floor"] + spectrum["step"] * spectrum[name]) / 10) for name in ("data", "residual")
    )
    assert left.mean() == pytest.approx(1, abs=0.03)
    excess = (power - left) * np.gradient(bins)
    lone = 3
    middle = rows.Frequency.values[lone] * DURATION + data["chirpBins"][lone]
    assert data["chirpBins"][lone] == pytest.approx(3e-16 * DURATION**2 / 2, abs=0.1)
    within, half = (excess[np.abs(bins - middle) < share * data["reachBins"][lone]].sum() for share in (1, 0.5))
    assert within == pytest.approx(rows.SNR.values[lone] ** 2 / 4, rel=0.1)
    assert half < 0.8 * within


def test_the_history_is_that_of_the_listed_rows(page, results, monkeypatch):
    history = data_of(page)["history"]
    assert history["rows"].tolist() == [0, 1, 2, 3, 4] * 2
    assert history["events"] == ["new"] * 5 + ["kept"] * 5
    snrs = next(column["values"] for column in history["columns"] if column["label"] == "SNR")
    assert snrs[history["rows"] == 3] == pytest.approx([90 / 2**0.5, 90], abs=0.01)
    monkeypatch.setattr(explorer, "_MOST_HISTORY", 5)
    latest = data_of(page_of(results))["history"]
    assert (history["isWhole"], latest["isWhole"], latest["events"]) == (True, False, ["kept"] * 5)


def test_known_binaries_point_to_their_rows_or_bring_their_own_fits(page):
    data = data_of(page)
    found = [(own["name"], own["row"], own.get("fit")) for own in data["known"]]
    assert found == [(AWKWARD, 1, None), ("ZTF J1539+5027", 3, None), ("HM Cnc", None, 0), ("NA", None, None)]
    assert "not detected. Its amplitude is below 4.56 × 10⁻²³" in data["known"][3]["verdict"]
    assert "its period has no error" in data["known"][3]["verdict"]
    assert len(data["knownFits"]["draws"]["kept"]) == 40


def test_names_stay_text(page):
    tags, texts = [], []
    parser = html.parser.HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append
    parser.feed(page)
    assert "img" not in tags
    assert tags.count("script") == 2
    assert "<!--" not in page
    assert AWKWARD in texts


def test_an_empty_catalogue_and_an_earlier_releases_have_pages():
    earlier = data_of(page_of(ROOT / "tests/data/format1"))
    assert len(earlier["names"]) == 2
    assert (earlier["draws"], earlier["history"], earlier["known"]) == (None, None, [])
    rows = read_netcdf(ROOT / "tests/data/format1/catalog.nc", "catalog").isel(source=[])
    assert data_of(rendered(rows, Details(posterior_of(rows, 200, np.random.default_rng(0)))))["names"] == []


def test_every_script_and_style_is_in_the_page_and_in_its_fingerprint(page):
    folder = ROOT / "dwd/_report"
    for path in (folder / "page.css", *folder.glob("scripts/*.js")):
        assert path.read_text(encoding="utf-8") in page
        assert path in fingerprint._data_files(folder)
        assert folder / "page.py" in fingerprint._readers(folder, path)
