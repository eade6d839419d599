from dataclasses import replace

import numpy as np
import pytest

from dwd._base.netcdf import read_netcdf, write_netcdf
from dwd._physics.bends import ALL_COLUMNS, full_at_later_epoch, with_extras
from dwd._physics.constants import YEAR
from dwd._physics.conventions import from_internal
from dwd._results.changes import describe_changes, follow
from dwd._results.csv_table import write_csv
from dwd._results.names import with_names
from tests.support import SPAN, random_parameters

A, B, C, D = random_parameters(np.random.default_rng(0), [3.01e-3, 3.02e-3, 3.03e-3, 3.04e-3], fdot=1e-16)


def turned(row, angle):
    """A row whose fitting factor with this one is the cosine of the angle."""
    return row + angle * np.eye(8)[7]


def catalog(years, rows, unlisted=(), epoch=0.0, convention="MLDC", fmax=3.1e-3):
    parameters = full_at_later_epoch(with_extras(np.reshape([*rows, *unlisted], (-1, 8))), epoch)
    columns = dict(zip(ALL_COLUMNS, from_internal(parameters, convention).T, strict=True))
    is_listed = np.arange(len(parameters)) < len(rows)
    columns |= {"Listed": is_listed, "Probability": np.where(is_listed, 0.9, 0.3)}
    for name in ("SNR", "SkyArea", "FrequencyError", "EclipticLatitudeError", "EclipticLongitudeError"):
        columns[name] = np.full(len(parameters), 10.0 * years)
    span = replace(SPAN, duration=years * YEAR, epoch=epoch, convention=convention).to_dataset()
    whole = span.assign({name: ("source", values) for name, values in columns.items()})
    return with_names(whole.assign_coords(band=[30]).assign_attrs(fmin=3e-3, fmax=fmax))


@pytest.fixture
def chain(tmp_path):
    """Follows each catalogue with the next, through their files. Returns the last, and its changes by name."""

    def run(first, *later):
        for own in later:
            write_netcdf(first, tmp_path / "catalog.nc", "catalog")
            first, changes = follow(read_netcdf(tmp_path / "catalog.nc", "catalog"), own)
        write_netcdf(first, tmp_path / "catalog.nc", "catalog")
        return read_netcdf(tmp_path / "catalog.nc", "catalog"), changes.set_index("Name")

    return run


def test_each_kind_of_change(chain):
    first = catalog(1, [A, turned(B, 0.3), turned(B, -0.6), C, D])
    a, b, other_b, c, d = first.Name.values
    far = A + 5e-6 * np.eye(8)[0]
    last, changes = chain(first, catalog(1.5, [turned(A, -0.7), turned(A, 0.4), far, B], fmax=3.035e-3))
    child, _, new, _ = last.Name.values
    assert list(last.Name.values) == [f"{a}_1", a, "DWD0030150000", b]
    expected = {a: "kept", child: "split", new: "new", b: "kept", other_b: "merged", c: "gone", d: "unsearched"}
    assert changes.Change.to_dict() == expected
    assert changes.Related[changes.Related != ""].to_dict() == {a: child, child: a, b: other_b, other_b: b}
    assert changes.FittingFactor.dropna().to_dict() == pytest.approx({a: np.cos(0.4), b: np.cos(0.3)}, abs=1e-3)
    assert list(changes.loc[a, ["PreviousSNR", "SNR"]]) == [10, 15]
    assert "2 kept, 1 new, 1 split, 1 merged, 1 gone, 1 outside" in describe_changes(changes)


@pytest.mark.parametrize("seed", range(5))
def test_names_follow_the_signal_in_any_order_convention_and_epoch(chain, seed):
    rng = np.random.default_rng(seed)
    rows = random_parameters(rng, rng.uniform(3e-3, 3.001e-3, 30), fdot=1e-15)
    first, order = catalog(rng.uniform(0.2, 3), rows, epoch=rng.uniform(0, 1e8), convention="LDC"), rng.permutation(30)
    last, changes = chain(first, catalog(rng.uniform(3, 10), rows[order], epoch=rng.uniform(0, 1e8)))
    assert list(last.Name.values) == list(first.Name.values[order])
    assert changes.FittingFactor.to_numpy() == pytest.approx(1, abs=1e-3)


def test_rows_are_compared_over_the_earlier_span(chain):
    """These two agree in the first year, and drift many cycles apart in ten."""
    drifting = A + 0.1 / YEAR**2 * np.eye(8)[1]
    assert list(chain(catalog(1, [A]), catalog(10, [drifting]))[1].Change) == ["kept"]
    assert sorted(chain(catalog(9, [A]), catalog(10, [drifting]))[1].Change) == ["gone", "new"]


def test_a_name_goes_to_no_other_source_but_waits_for_its_own(chain):
    stranger = turned(A, np.pi)
    runs = [catalog(1, [A, B]), catalog(2, [B]), catalog(3, [B, stranger], epoch=1e3), catalog(4, [A, B])]
    a, b = runs[0].Name.values
    assert runs[2].Name.values[1] == a
    assert list(chain(*runs[:3])[0].Name.values) == [b, f"{a}_1"]
    last, changes = chain(*runs)
    assert list(last.Name.values) == [a, b]
    assert changes.Change.to_dict() == {a: "new", b: "kept", f"{a}_1": "gone"}
    assert list(last.RetiredName.values) == [f"{a}_1"]
    assert list(last.HistoryDuration.values[last.HistoryName.values == a] / YEAR) == [1, 4]


def test_a_doubtful_row_keeps_its_name_and_history_but_takes_none_from_a_listed_one(chain):
    first = catalog(1, [A, B])
    runs = first, catalog(2, [turned(B, 0.9)], unlisted=[A, B]), catalog(3, [A])
    assert list(chain(*runs[:2])[0].Name.values[:2]) == list(first.Name.values[::-1])
    last, _ = chain(*runs)
    own = last.isel(history=last.HistoryName.values == last.Name.item())
    assert list(own.HistoryEvent.values) == ["new", "gone", "new"]
    assert list(own.HistoryProbability.values) == [0.9, 0.3, 0.9]
    assert list(own.HistorySNR.values) == [10, 20, 30]


@pytest.mark.parametrize(("before", "after", "expected"), [([], [], []), ([], [A], ["new"]), ([A], [], ["gone"])])
def test_empty_catalogues_and_those_without_a_probability(chain, before, after, expected):
    last, changes = chain(catalog(1, before).drop_vars("Probability"), catalog(2, after))
    assert list(changes.Change) == expected
    assert last.sizes["history"] == len(expected)
    assert changes.PreviousProbability.isna().all()


def test_a_users_own_name_lasts_and_stays_text(chain, tmp_path):
    last, changes = chain(catalog(1, [A]).assign(Name=("source", ["=<b>HM, Cnc"])), catalog(2, [A, turned(A, 0.5)]))
    assert last.Name.values[0] == "=<b>HM, Cnc"
    write_csv(changes.reset_index(), tmp_path / "changes.csv")
    assert (tmp_path / "changes.csv").read_text().count('"\'=<b>HM, Cnc"') == 2
