"""Every setting, with its type, default and meaning. config/defaults.yaml is written from here."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from dwd._base.bands import bands_between

HIGHEST_FREQUENCY = 0.04  # Hz
_PAPERS_FMAX = 0.015  # Hz
DEMO_BANDS = [30, 31, 60, 90]
#: The fields of `simulation` that describe the sky, which is the same for all detectors.
SKY_SETTINGS = ("size", "fmin", "sources", "convention", "mergers", "merger_snr")
#: The fields of `ingest` that describe the catalogue, of which a network has only one.
CATALOG_FRAME = ("convention", "epoch")
Convention = Literal["MLDC", "LDC", "LDC-plus", "Mojito", "GWSpace"]
LineFrequency = Annotated[float, Field(ge=1e-4)]
Input = str | list[str]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, coerce_numbers_to_str=True
    )

    def only(self, given: Mapping[str, Any]) -> Self:
        """A copy in which reading a setting that is not `given` is an AttributeError, and not a silent default."""
        copy = self.model_copy()
        vars(copy).clear()
        for name, value in given.items():
            vars(copy)[name] = own.only(value) if isinstance(own := getattr(self, name), Section) else own
        return copy


class SimulationSettings(Section):
    size: float = Field(default=1.0, ge=0, le=10)
    """Number of binaries, as a share of the Milky Way's."""
    fmin: float = Field(default=1e-3, ge=1e-4, le=0.03)
    """Lowest frequency that is populated, Hz. At 1e-4 a whole Galaxy has 28 million binaries."""
    sources: str | None = None
    """To inject in place of the Galaxy: any file that `key` accepts, or a population in masses, orbits and places."""
    convention: Convention | None = None
    """Convention of `sources`. null: the one that the file states, or else the MLDC's."""
    noise: bool = True
    """Add instrument noise."""
    duration: float = Field(default=62914560.0, ge=5e6, le=3.8e8)
    """Length of the observation, s."""
    cadence: float = Field(default=15.0, ge=1, le=1000)
    """Time between samples, s."""
    mergers: int = Field(default=0, ge=0, le=1000)
    """Number of black-hole mergers, with inspirals and higher harmonics."""
    merger_snr: float = Field(default=3000.0, ge=30, le=1e6)
    """The mergers' SNRs are spread from a thirtieth of this up to it."""
    glitches: float = Field(default=0.0, ge=0, le=100)
    """Glitches a day."""
    gaps: float = Field(default=0.0, ge=0, le=0.5)
    """Share of the time that is lost, in gaps of seven hours."""
    schedule: Literal["continuous", "alternating", "mission"] | None = None
    """`alternating` is three months on and three off. `mission` has the gaps that LISA expects: 100 s three times
    a day, and hours to days some 70 times a year. null: `alternating` for TianQin, and else `continuous`."""
    unequal_links: float = Field(default=1.0, ge=1, le=100)
    """Noise amplitude of the worst link over that of the best, and likewise of the test masses. 1: all are equal."""
    drift: float = Field(default=0.0, ge=0, le=1)
    """Share by which each link's and test mass's noise amplitude wanders in two months, and jumps twice a year."""
    lines: list[LineFrequency] = []
    """Frequencies of steady instrumental lines, Hz. Each is a tone on one link."""
    wandering_lines: list[LineFrequency] = []
    """The same for lines that wander in phase."""
    line_snr: float = Field(default=500.0, gt=0, le=1e6)
    """The lines' SNRs are spread from a tenth of this up to it."""
    line_wander: float = Field(default=6.0, gt=0, le=100)
    """How far the phase of a wandering line walks in a year, rad."""


class InstrumentSettings(Section):
    mission: Literal["LISA", "Taiji", "TianQin"] | None = None
    """Gives the arms, the orbit and the noise, unless the file states that mission's own. The settings below win."""
    arm_length: float | None = Field(default=None, ge=1e7, le=1e11)
    """Arm length, m. Here and below, null means: as the input file says."""
    generation: int | None = Field(default=None, ge=1, le=2)
    """TDI generation: 1, which includes 1.5, or 2."""
    orbits: Literal["analytic", "keplerian", "geocentric"] | None = None
    """`analytic` has equal arms, as in the MLDC, Radler and Sangria. `keplerian` flexes, as in Spritz.
    `geocentric` is TianQin's."""
    period: float | None = Field(default=None, ge=5e4, le=2e6)
    """Of a `geocentric` orbit, s. TianQin's is 314749.8, as in GWSpace's Python; its C code has 315360."""
    orbit_file: str | None = None
    """Tabulated orbits: a lisaorbits file, or a table of t, x1, y1, z1, ..., z3 in seconds and metres."""
    orbit_offset: float = 0.0
    """Time on the clock of `orbit_file` at the data's t = 0, s."""
    initial_position: float | None = None
    """Orbital angle of the constellation at t = 0, rad."""
    initial_rotation: float | None = None
    """Cartwheel angle of the constellation at t = 0, rad."""
    noise: Literal["MLDC", "SciRD", "Sangria", "Taiji", "TianQin"] | None = None
    """Nominal noise levels, for `noise.source: model` and for the simulator."""


class IngestSettings(Section):
    taper: float = Field(default=0.025, ge=0.005, le=0.25)
    """Share of the observation over which each end fades in."""
    gap_ramp: float = Field(default=1e4, ge=600, le=1e6)
    """Time over which the data fade out before a long gap, and in after it, s."""
    time_offset: float = 0.0
    """Added to the file's times, its tabulated orbits and any epoch but 0 that it states, s. The result is the common
    clock, which analytic orbits, `mask`, `epoch` and all results use."""
    mask: list[tuple[float, float]] = []
    """Spans [start, end] to treat as gaps, in the seconds of the file's own time axis plus `time_offset`."""
    unit: Literal["fractional", "Hz", "strain"] | None = None
    """Of the TDI data: fractional frequency, Hz, or equivalent strain. null: as the file says, or its noise shows."""
    channels: Literal["MLDC"] | None = None
    """Definition of A, E and T in a table. `MLDC`: A = (2X − Y − Z)/3, E = (Z − Y)/√3, T = (X + Y + Z)/3.
    null: A = (Z − X)/√2, E = (X − 2Y + Z)/√6, T = (X + Y + Z)/√3."""
    convention: Convention | None = None
    """Convention of the catalogue, and of a key that states none. null: that of the input's format."""
    epoch: float | None = None
    """Time to which frequency and phase refer, s. null: that of the input's format."""


class DetectorSettings(Section):
    """Once loaded, each section is whole: the top-level one, with the detector's own fields in their places."""

    input: Input | None = None
    simulation: SimulationSettings = SimulationSettings()
    instrument: InstrumentSettings = InstrumentSettings()
    ingest: IngestSettings = IngestSettings()


class NetworkSettings(Section):
    check: bool = True
    """Stop if loud binaries show that a detector's clock or orbit is wrong. false: only warn."""


class TransientSettings(Section):
    remove: bool = True
    """Remove mergers, glitches and instrumental lines before the search."""
    min_snr: float = Field(default=8.0, ge=7)
    """Least SNR of a row in transients.csv. If no transient reaches it, none is removed."""


class DownsampleSettings(Section):
    chain: Literal["fourier", "butterworth"] = "fourier"
    """`fourier` cuts the band's bins out. `butterworth` is the paper's filter chain: equal, and slower."""


class BankSettings(Section):
    mismatch: float = Field(default=0.3, ge=0.05, le=0.7)
    """Largest loss of 2F between a source and its nearest template."""
    coverage: float = Field(default=0.99, ge=0.5, le=0.9999)
    """The paper's η: share of the parameter space that each random fill should cover."""
    fdot_range: Literal["physical", "paper"] | tuple[float, float] = "physical"
    """`physical` follows from the heaviest white dwarfs. `paper` is the paper's two fixed ranges.
    Two numbers, [lowest, highest] in Hz/s, hold for all bands."""
    max_templates: int | None = Field(default=8000, ge=100)
    """A band that needs more is scanned in segments first, then coherently near the peaks. null: never."""
    dir: str | None = None
    """Folder of the bank shards, which runs can share. null: bank/ under `outdir`."""


class NoiseSettings(Section):
    source: Literal["residual", "model"] = "residual"
    """`residual` estimates the noise from the data. `model` is the instrument plus the paper's confusion fit."""
    modulation: bool = True
    """Weight time by the foreground's yearly swing and the instrument's drift. Needs `source: residual`."""


class PriorSettings(Section):
    sky: bool = True
    """Favour the Galactic disc and bulge as far as the loud sources do (method global)."""
    fdot: bool = True
    """Favour the frequency derivatives that white dwarfs have (method global)."""
    amplitude: bool = True
    """Expect faint sources to outnumber loud ones (method global)."""


class CoarseSettings(Section):
    threshold: float = Field(default=20.0, ge=10)
    """Least 2F of a candidate."""
    channels: Literal["AE", "XYZ"] = "AE"
    """`AE` scans A and E together. `XYZ` scans X, Y and Z one by one, as the paper does (method paper)."""


class SwarmSettings(Section):
    # benchmarks/swarm_size.py shows that larger ones find no more.
    particles: int = Field(default=16, ge=4)
    """Size of the swarm. The paper's is 2000."""
    steps: int = Field(default=12, ge=1)
    """Number of swarm updates. The paper's is 220."""
    start: Literal["candidates", "sky"] = "candidates"
    """Start at the cluster's candidates, or all over the sky as the paper does."""


class FineSettings(Section):
    threshold: float = Field(default=16.0, ge=10)
    """Least 2F of a fitted source."""
    rounds: int = Field(default=12, ge=1)
    """Most rounds of scan and fit within one iteration."""
    min_snr_x: float = Field(default=7.0, ge=0)
    """Least SNR in the X channel (method paper)."""
    min_log_evidence: float = -1.5
    """Least natural log of the Bayes factor that keeps a source in the fit (method global)."""
    group_size: int = Field(default=3, ge=1, le=8)
    """Number of overlapping sources that are fitted jointly (method global)."""
    searches: int = Field(default=2, ge=0)
    """Most fruitless fresh searches of a loud source's group. A faint one's gets at most one (method global)."""
    model_error: float = Field(default=5e-5, ge=0, le=0.01)
    """Share of a loud source's SNR² that a ghost beside it could have (method global)."""
    fast_chirps: bool = True
    """Also look for sources beyond the bank, over the range of ḟ of the Mojito challenge (method global)."""
    swarm: SwarmSettings = SwarmSettings()


class SampleSettings(Section):
    draws: int = Field(default=200, ge=10, le=5000)
    """Draws of each source in posterior.nc (method global)."""
    cycles: int = Field(default=10, ge=2, le=1000)
    """How often the chain is heated and cooled. More are slower, and make Probability more exact (method global)."""
    effort: float = Field(default=1.0, ge=0, le=100)
    """How slowly the chain cools, against the default. More is slower, and finds more in crowds (method global).
    A network's default is 2."""
    least_snr: float = Field(default=5.0, ge=2, le=8)
    """Sources that are expected to be fainter count as noise. Less is slower (method global).
    A network's default is 4."""


class CatalogSettings(Section):
    min_snr: float = Field(default=0.0, ge=0)
    """Least SNR of a row in catalog.csv."""
    min_probability: float = Field(default=0.5, ge=0, le=1)
    """Least `Probability` of a row in catalog.csv (method global). There are none below 0.2."""
    confident_probability: float = Field(default=0.8, ge=0, le=1)
    """Least `Probability` of a `Confident` row (method global)."""
    duplicate_overlap: float = Field(default=0.99, gt=0, le=1)
    """Two rows within one Fourier bin and at this fitting factor or more are one source."""


class Settings(Section):
    input: Input | None = None
    """The data: a file, or a list or pattern of one detector's files. null: simulate the data, as `simulation` says."""
    key: str | None = None
    """The injected sources, to compare the catalogue with. The search never reads them."""
    previous: str | None = None
    """The results of a run on the beginning of the same data. The search starts from them, and names are kept."""
    known: str | None = None
    """A table of known binaries, to fit and to set limits on (method global). The search never reads it."""
    origin_mjd: float | None = Field(default=None, ge=15020, le=88069)
    """Modified Julian Date of t = 0 on the data's clock, for the epochs in `known`. Mojito's is 64328.
    null: as the input's dates say, if it has any."""
    outdir: str = "results"
    """Folder of all results."""
    method: Literal["global", "paper"] = "global"
    """`global` fits overlapping sources jointly. `paper` subtracts them one by one. It also picks defaults."""
    fmin: float = Field(default=1e-4, ge=1e-4)
    """Lowest frequency of the catalogue, Hz."""
    fmax: float | None = None
    """Highest frequency of the catalogue, Hz. null: the Nyquist frequency, up to 0.04 (0.015 for method paper)."""
    bands: list[int] | None = None
    """Search only these bands; band 25 is 2.5–2.6 mHz. null: all from `fmin` to `fmax`."""
    seed: int = Field(default=0, ge=0)
    """Seed of every random choice."""
    iterations: int = Field(default=3, ge=1, le=50)
    """Passes over all bands. Each is a file target, and holds up to `fine.rounds` rounds."""
    simulation: SimulationSettings = SimulationSettings()
    instrument: InstrumentSettings = InstrumentSettings()
    ingest: IngestSettings = IngestSettings()
    detectors: dict[str, DetectorSettings] = {}
    """Detectors that are fitted together, in place of `input`: {NAME: {input: FILE, instrument: {...}, ingest: {...}}}.
    The sections above are their defaults. Without inputs they are simulated, and each may have a `simulation`."""
    network: NetworkSettings = NetworkSettings()
    transients: TransientSettings = TransientSettings()
    downsample: DownsampleSettings = DownsampleSettings()
    bank: BankSettings = BankSettings()
    noise: NoiseSettings = NoiseSettings()
    prior: PriorSettings = PriorSettings()
    coarse: CoarseSettings = CoarseSettings()
    fine: FineSettings = FineSettings()
    sample: SampleSettings = SampleSettings()
    catalog: CatalogSettings = CatalogSettings()

    @property
    def top(self) -> float:
        """`fmax`, Hz, or the most that the method searches by default."""
        usual = _PAPERS_FMAX if self.method == "paper" else HIGHEST_FREQUENCY
        return usual if self.fmax is None else self.fmax

    def by_detector(self) -> dict[str | None, Self]:
        """For each detector in order, the settings of a run on it alone. Without `detectors`, the one name is None."""
        alone: dict[str | None, Self] = {}
        for name, own in self.detectors.items():
            is_first = not alone
            frame = self.ingest.model_dump(include=set(CATALOG_FRAME), exclude_none=True) if is_first else {}
            ingest = own.ingest.model_copy(update=frame)
            alone[name] = self.model_copy(update=dict(own) | {"ingest": ingest, "detectors": {}})
        return alone or {None: self}

    def searched_bands(self) -> list[int]:
        return [band for band in bands_between(self.fmin, self.top) if self.bands is None or band in self.bands]


#: Where a network departs from the defaults above. It can tell fainter sources apart, which takes a slower chain.
NETWORK_DEFAULTS: dict[str, Any] = {"sample": {"effort": 2.0, "least_snr": 4.0}}
#: Where `method=paper` departs from the defaults above.
PAPER_DEFAULTS: dict[str, Any] = {
    "iterations": 2,
    "bank": {"max_templates": 40000},
    "noise": {"source": "model"},
    "coarse": {"threshold": 30.0},
    "fine": {"threshold": 204.0, "rounds": 30},
}
