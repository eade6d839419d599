"""report.html in a real browser. `make test-browser` runs these, and docs/report.md says what they need."""

import shutil
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord

import dwd
from dwd._base.netcdf import read_netcdf
from dwd._report.draws import spread_order
from dwd._report.page import render
from dwd._report.sky_region import laid_flat
from dwd._report.source import read_source
from tests.report.made import AWKWARD, page_of
from tests.support import ROOT

pytestmark = pytest.mark.full
#: These keep Chromium's own services off the network.
FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]
LOUDEST, NEIGHBOUR, LONE = "DWD0040200000", "DWD0040203000", "DWD0040600000"


@pytest.fixture(scope="module")
def playwright():
    return pytest.importorskip("playwright.sync_api", reason="make test-browser installs Playwright")


@pytest.fixture(scope="module")
def expect(playwright):
    return playwright.expect


@pytest.fixture(scope="module")
def browser(playwright):
    """The Chromium or Chrome on the PATH, or else Playwright's own."""
    installed = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=installed, args=FLAGS)


@pytest.fixture
def visit(browser, expect, tmp_path):
    """Opens a page. The test fails if that reports an error, shows an alert or asks for anything but itself."""
    tab = browser.new_page(viewport={"width": 1400, "height": 900}, offline=True)
    faults = []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("console", lambda message: faults.append(message.text))
    tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    tab.on("request", lambda request: "/report.html" in request.url or faults.append(request.url))

    def load(page, name=""):
        (tmp_path / "report.html").write_text(page, encoding="utf-8")
        tab.goto(f"{(tmp_path / 'report.html').as_uri()}#{quote(name)}")
        expect(tab.locator("#place")).not_to_be_empty()
        return tab

    yield load
    tab.close()
    assert not faults


@pytest.fixture(scope="module")
def page(results):
    return page_of(results)


def cells(tab, table):
    return tab.locator(f"{table} tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def centres(dots):
    return np.array(dots.evaluate_all("dots => dots.map(dot => [dot.cx.baseVal.value, dot.cy.baseVal.value])"))


def test_a_click_on_a_row_shows_what_dwd_show_does(visit, expect, page, results):
    tab, source = visit(page), read_source(results, LOUDEST, dwd.waveform)
    tab.locator("#sources tbody tr", has_text=LOUDEST).locator("td").nth(2).click()
    expect(tab.locator("#card-name")).to_have_text(LOUDEST)
    assert tab.url.endswith(f"#{LOUDEST}")
    assert cells(tab, ".facts") == source.facts
    assert cells(tab, "#history") == source.history[1:]
    assert [line[:-1] for line in cells(tab, "#neighbours")] == [
        line[1:] for line in source.surroundings.neighbours[1:]
    ]
    draws = source.draws.isel(draw=spread_order(200))
    across, down = centres(tab.locator("#posterior > svg").nth(1).locator(".draw")).T
    assert np.corrcoef(across, draws.Inclination)[0, 1] > 0.998
    assert np.corrcoef(down, 1e22 * draws.Amplitude)[0, 1] < -0.998
    dots = centres(tab.locator("#region .draw")) - centres(tab.locator("#region .own"))
    points = laid_flat(source.row, draws)
    assert -dots / dots.std() == pytest.approx(points / points.std(), abs=0.2)  # east is left, and north is up
    inside = "dots => dots.filter(dot => document.querySelector('.region').isPointInFill(new DOMPoint(dot.cx.baseVal.value, dot.cy.baseVal.value))).length"  # noqa: E501
    assert 170 <= tab.locator("#region .draw").evaluate_all(inside) <= 192


def test_a_neighbour_opens_from_the_spectrum_and_back_returns(visit, expect, page):
    tab = visit(page, LOUDEST)
    tab.locator(f"#spectrum a[href='#{NEIGHBOUR}'] circle").click()
    expect(tab.locator("#card .warning")).to_contain_text("Misfit is above 5")
    tab.go_back()
    expect(tab.locator("#card-name")).to_have_text(LOUDEST)
    tab.get_by_role("button", name="Close").click()
    expect(tab.locator("#card")).to_be_hidden()
    tab.locator("#worst a").first.click()
    expect(tab.locator("#card-name")).to_have_text(NEIGHBOUR)


def test_a_click_on_the_sky_opens_the_source_there(visit, expect, page, results):
    tab, rows = visit(page), dwd.open_catalog(results)
    box = tab.locator("#map").bounding_box()
    sky = SkyCoord(
        rows.EclipticLongitude.values, rows.EclipticLatitude.values, unit="rad", frame="barycentricmeanecliptic"
    )
    half, latitude = sky.galactic.l.wrap_at("180d").rad / 2, sky.galactic.b.rad
    scale = box["width"] / 4.1 / np.sqrt(1 + np.cos(latitude) * np.cos(half))
    across = box["width"] / 2 - 2 * scale * np.cos(latitude) * np.sin(half)
    down = box["height"] / 2 - scale * np.sin(latitude)
    for name, x, y in zip(rows.Name.values, across, down, strict=True):
        tab.locator("#map").click(position={"x": x, "y": y})
        expect(tab.locator("#card-name")).to_have_text(name)
        tab.keyboard.press("Escape")


def test_every_spelling_of_a_search_finds_the_source(visit, page, results):
    tab, row = visit(page), dwd.open_catalog(results).isel(source=3)
    sky = SkyCoord(
        float(row.EclipticLongitude), float(row.EclipticLatitude), unit="rad", frame="barycentricmeanecliptic"
    )
    names = [LONE.lower(), "00406", "ztf j1539", "J1539+5027"]
    frequencies = ["4.06 mHz", "4,06mhz", "4060 µHz", "4.06e-3 Hz", "0.00406", "4.06", "f = 4.06", "4.05 to 4.07 mHz"]
    periods = ["492.6 s", "P=492.6", "8.21 min", "0.13684 h", "0.0057015 d", "8.2-8.22 min"]
    for text in names + frequencies + periods:
        tab.fill("#query", text)
        assert cells(tab, "#sources")[0][0].startswith(LONE), text
    positions = [sky.icrs.to_string("hmsdms", sep=sep, precision=1) for sep in (":", " ")]
    positions += [sky.icrs.to_string(style) for style in ("hmsdms", "dms", "decimal")]
    positions += [
        sky.icrs.to_string("hmsdms", format="unicode"),
        "J" + sky.icrs.to_string("hmsdms", sep="", precision=1).replace(" ", ""),
    ]
    positions += [f"RA={sky.icrs.ra.deg}°, Dec={sky.icrs.dec.deg}°", f"l={sky.galactic.l.deg} b={sky.galactic.b.deg}"]
    positions += [f"ecliptic {sky.lon.deg} {sky.lat.deg}".replace("-", "−")]
    for text in positions:
        tab.fill("#query", text)
        (name, separation, *_), *_ = cells(tab, "#sources")
        assert name.startswith(LONE), text
        assert "×" in separation or float(separation) < 2e-3, text


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ("00:30:00 -00:30:00", "RA 7.5000°, Dec -0.5000°"),
        ("08h06m23s +15°27′31″", "RA 121.5958°, Dec 15.4586°"),
        ("45.2 -15.4", "RA 45.2000°, Dec -15.4000°"),
        ("45d -15d", "RA 45.0000°, Dec -15.0000°"),
        ("2.5-2.6", "from 2.5 to 2.6 mHz"),
        ("25:00:00 +10:00:00", "That is no position"),
        ("10:61:00 +10:00:00", "That is no position"),
        ("4 parsec", "No name holds that"),
        ("(.*", "No name holds that"),
    ],
)
def test_the_search_says_how_it_read_the_text(visit, expect, page, text, reading):
    tab = visit(page)
    tab.fill("#query", text)
    expect(tab.locator("#reading")).to_contain_text(reading)


def test_the_keyboard_alone_is_enough(visit, expect, page):
    tab = visit(page)
    for key in ("/", "ArrowDown", "ArrowDown", "Enter"):
        tab.keyboard.press(key)
    expect(tab.locator("#card-name")).to_have_text(LONE)  # the second loudest
    tab.keyboard.press("ArrowLeft")
    expect(tab.locator("#card-name")).to_have_text(LOUDEST)
    tab.keyboard.press("Escape")
    expect(tab.locator("#sources a:focus")).to_have_text(LONE)
    tab.get_by_role("button", name="Frequency").press("Enter")
    assert [line[1] for line in cells(tab, "#sources")] == ["4.080000", "4.060000", "4.020700", "4.020300", "4.020000"]
    tab.locator("#map").press("+")
    pointed = tab.locator("#pointed").text_content().partition(":")[0]
    tab.keyboard.press("Enter")
    expect(tab.locator("#card-name")).to_have_text(pointed)


def test_known_binaries_open_by_name_and_their_names_stay_text(visit, expect, page):
    tab = visit(page, AWKWARD)
    expect(tab.locator("#card-name")).to_have_text(NEIGHBOUR)
    assert AWKWARD in tab.locator("#card .known").text_content()
    tab.keyboard.press("Escape")
    tab.fill("#query", "<img")
    assert cells(tab, "#sources")[0][0] == f"{NEIGHBOUR} {AWKWARD}"
    assert tab.locator("img").count() == 0
    tab.fill("#query", "hm cnc")
    tab.keyboard.press("Enter")
    expect(tab.locator("#posterior .draw")).to_have_count(3 * 40)
    tab.keyboard.press("Escape")
    tab.locator("#known-binaries").get_by_role("link", name="NA", exact=True).click()
    expect(tab.locator("#card .known")).to_contain_text("below 4.56 × 10⁻²³")
    expect(tab.locator("#spectrum .data")).to_be_visible()


def test_a_page_without_draws_shows_the_errors(visit, expect):
    tab = visit(page_of(ROOT / "tests/data/format1"))
    tab.locator("#sources a").first.click()
    expect(tab.locator("#region")).to_contain_text("ellipse of the errors")
    expect(tab.locator("#region .region")).to_be_visible()
    expect(tab.locator("#posterior .own")).to_have_count(6)


def test_an_empty_catalogue_can_be_searched(visit, expect, results):
    empty = read_netcdf(results / "catalog.nc", "catalog").isel(source=[])
    tab = visit(render(empty, [], [], pd.DataFrame()), "DWD1")
    expect(tab.locator("#query")).to_have_value("DWD1")
    for text in ("4 mHz", "10 20"):
        tab.fill("#query", text)
        tab.keyboard.press("Enter")
        tab.locator("#map").press("Enter")
        expect(tab.locator("#place")).to_have_text("No sources")
    expect(tab.locator("#card")).to_be_hidden()
