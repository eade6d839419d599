"""A crowded band that is sampled in parts."""

import numpy as np
import pytest
import xarray as xr

from dwd._base.parts import Part, part_count
from dwd._base.settings_loader import load_settings
from dwd._physics.constants import YEAR
from dwd._results.measure import measure_draws
from dwd._runner.scheduler import crowding
from dwd._sample.cycles import sample_band
from dwd._sample.joining import join_parts
from tests.sample.test_cycles import state_of
from tests.support import DURATION, make_band, matched, random_parameters, snakemake


@pytest.mark.parametrize("total", [2, 3])
def test_the_parts_give_what_the_whole_band_does_and_a_source_on_their_edge_once(total):
    rng, edges = np.random.default_rng(total), 3e-3 + 1e-4 * np.arange(1, total) / total
    frequencies = np.sort([*edges, *(edges + 30 / DURATION), 3.001e-3, 3.021e-3, 3.099e-3])
    parameters = random_parameters(rng, frequencies, 40, fdot=0)
    data, settings = make_band(30, parameters, rng), load_settings({"sample": {"cycles": 3, "draws": 40}})
    states = [state_of(data, parameters, 40)]
    parts = [sample_band(data, states, settings, Part(number, total)) for number in range(1, total + 1)]
    joined, whole = join_parts(data, parts), sample_band(data, states, settings)
    assert sum((part.snr > 20).sum() for part in parts) == len(parameters) + len(edges)
    loud = joined.isel(source=joined.probability > 0.5)
    assert matched(loud.sources.values, parameters).tolist() == [True] * len(parameters)
    assert loud.snr.values == pytest.approx(whole.snr.values[whole.probability > 0.5], rel=0.08)
    assert (joined.last_snr > 20).sum() == len(parameters)
    assert {name: own.dims for name, own in joined.items()} == {name: own.dims for name, own in whole.items()}
    one, other = (measure_draws(data, states, sampled) for sampled in (joined, whole))
    assert one.noise.values / other.noise.values == pytest.approx(1, abs=0.1)
    assert ((one.residual - other.residual) ** 2).sum() < 0.01 * (other.residual**2).sum()


def test_only_a_long_chain_in_a_crowded_band_of_many_bins_is_split():
    counts = [part_count(band, 2 * YEAR, 1) for band in range(1, 400)]
    assert max(counts) == counts[22] == 4
    assert set(counts[:15] + counts[35:]) == {1}
    assert part_count(23, 2 * YEAR, 100) == 4
    assert part_count(23, 2 * YEAR, 0.1) == part_count(23, YEAR / 2, 1) == 1


@pytest.mark.parametrize(("years", "slowest"), [(1, 28), (2, 23), (4.5, 19), (10, 15)])
def test_parts_and_priorities_follow_the_crowd_down(years, slowest):
    bands = range(1, 400)
    assert max(bands, key=lambda band: crowding(band, years * YEAR)) == pytest.approx(slowest, abs=1)
    assert part_count(slowest, years * YEAR, 1) == max(part_count(band, years * YEAR, 1) for band in bands) > 1


def test_a_run_joins_its_parts_and_a_new_length_of_chain_changes_them(tmp_path):
    config = "--config", "bands=[23]", "simulation={size: 0.01, cadence: 120}", "iterations=1"
    snakemake(tmp_path, "results/sample/0023.nc", *config, "sample={draws: 20, cycles: 5}")
    parts = sorted(tmp_path.glob("results/sample/0023_*.nc"))
    assert [path.name for path in parts] == ["0023_1.nc", "0023_2.nc"]
    rows = [xr.load_dataset(path).sizes["source"] for path in parts]
    assert min(rows) > 5
    assert xr.load_dataset(tmp_path / "results/sample/0023.nc").sizes["source"] == pytest.approx(sum(rows), abs=1)
    assert "Nothing to be done" in snakemake(
        tmp_path, "-n", "results/sample/0023.nc", *config, "sample={draws: 20, cycles: 5}"
    )
    planned = snakemake(tmp_path, "-n", "results/sample/0023.nc", *config)
    assert planned.count("rule sample_part:") == 4
    assert "rule fine:" not in planned
