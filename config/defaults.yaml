# Every setting, at its default. Copy the lines that you change into a file of your own, and pass it
# with --configfile. The workflow does not read this file: `make defaults` writes it from the code.

# The data: a file, or a list or pattern of one detector's files. null: simulate the data, as
# `simulation` says.
input: null
# The injected sources, to compare the catalogue with. The search never reads them.
key: null
# The results of a run on the beginning of the same data. The search starts from them, and names are
# kept.
previous: null
# A table of known binaries, to fit and to set limits on (method global). The search never reads it.
known: null
# Modified Julian Date of t = 0 on the data's clock, for the epochs in `known`. Mojito's is 64328.
# null: as the input's dates say, if it has any.
origin_mjd: null
# Folder of all results.
outdir: results
# `global` fits overlapping sources jointly. `paper` subtracts them one by one. It also picks
# defaults.
method: global
# Lowest frequency of the catalogue, Hz.
fmin: 0.0001
# Highest frequency of the catalogue, Hz. null: the Nyquist frequency, up to 0.04 (0.015 for method
# paper).
fmax: null
# Search only these bands; band 25 is 2.5–2.6 mHz. null: all from `fmin` to `fmax`.
bands: null
# Seed of every random choice.
seed: 0
# Passes over all bands. Each is a file target, and holds up to `fine.rounds` rounds. With method
# paper: 2.
iterations: 3

simulation:
  # Number of binaries, as a share of the Milky Way's.
  size: 1.0
  # Lowest frequency that is populated, Hz. At 1e-4 a whole Galaxy has 28 million binaries.
  fmin: 0.001
  # To inject in place of the Galaxy: any file that `key` accepts, or a population in masses, orbits
  # and places.
  sources: null
  # Convention of `sources`. null: the one that the file states, or else the MLDC's.
  convention: null
  # Add instrument noise.
  noise: true
  # Length of the observation, s.
  duration: 62914560.0
  # Time between samples, s.
  cadence: 15.0
  # Number of black-hole mergers, with inspirals and higher harmonics.
  mergers: 0
  # The mergers' SNRs are spread from a thirtieth of this up to it.
  merger_snr: 3000.0
  # Glitches a day.
  glitches: 0.0
  # Share of the time that is lost, in gaps of seven hours.
  gaps: 0.0
  # `alternating` is three months on and three off. `mission` has the gaps that LISA expects: 100 s
  # three times a day, and hours to days some 70 times a year. null: `alternating` for TianQin, and
  # else `continuous`.
  schedule: null
  # Noise amplitude of the worst link over that of the best, and likewise of the test masses. 1: all
  # are equal.
  unequal_links: 1.0
  # Share by which each link's and test mass's noise amplitude wanders in two months, and jumps
  # twice a year.
  drift: 0.0
  # Frequencies of steady instrumental lines, Hz. Each is a tone on one link.
  lines: []
  # The same for lines that wander in phase.
  wandering_lines: []
  # The lines' SNRs are spread from a tenth of this up to it.
  line_snr: 500.0
  # How far the phase of a wandering line walks in a year, rad.
  line_wander: 6.0

instrument:
  # Gives the arms, the orbit and the noise, unless the file states that mission's own. The settings
  # below win.
  mission: null
  # Arm length, m. Here and below, null means: as the input file says.
  arm_length: null
  # TDI generation: 1, which includes 1.5, or 2.
  generation: null
  # `analytic` has equal arms, as in the MLDC, Radler and Sangria. `keplerian` flexes, as in Spritz.
  # `geocentric` is TianQin's.
  orbits: null
  # Of a `geocentric` orbit, s. TianQin's is 314749.8, as in GWSpace's Python; its C code has
  # 315360.
  period: null
  # Tabulated orbits: a lisaorbits file, or a table of t, x1, y1, z1, ..., z3 in seconds and metres.
  orbit_file: null
  # Time on the clock of `orbit_file` at the data's t = 0, s.
  orbit_offset: 0.0
  # Orbital angle of the constellation at t = 0, rad.
  initial_position: null
  # Cartwheel angle of the constellation at t = 0, rad.
  initial_rotation: null
  # Nominal noise levels, for `noise.source: model` and for the simulator.
  noise: null

ingest:
  # Share of the observation over which each end fades in.
  taper: 0.025
  # Time over which the data fade out before a long gap, and in after it, s.
  gap_ramp: 10000.0
  # Added to the file's times, its tabulated orbits and any epoch but 0 that it states, s. The
  # result is the common clock, which analytic orbits, `mask`, `epoch` and all results use.
  time_offset: 0.0
  # Spans [start, end] to treat as gaps, in the seconds of the file's own time axis plus
  # `time_offset`.
  mask: []
  # Of the TDI data: fractional frequency, Hz, or equivalent strain. null: as the file says, or its
  # noise shows.
  unit: null
  # Definition of A, E and T in a table. `MLDC`: A = (2X − Y − Z)/3, E = (Z − Y)/√3, T = (X + Y +
  # Z)/3. null: A = (Z − X)/√2, E = (X − 2Y + Z)/√6, T = (X + Y + Z)/√3.
  channels: null
  # Convention of the catalogue, and of a key that states none. null: that of the input's format.
  convention: null
  # Time to which frequency and phase refer, s. null: that of the input's format.
  epoch: null
# Detectors that are fitted together, in place of `input`: {NAME: {input: FILE, instrument: {...},
# ingest: {...}}}. The sections above are their defaults. Without inputs they are simulated, and
# each may have a `simulation`.
detectors: {}

network:
  # Stop if loud binaries show that a detector's clock or orbit is wrong. false: only warn.
  check: true

transients:
  # Remove mergers, glitches and instrumental lines before the search.
  remove: true
  # Least SNR of a row in transients.csv. If no transient reaches it, none is removed.
  min_snr: 8.0

downsample:
  # `fourier` cuts the band's bins out. `butterworth` is the paper's filter chain: equal, and
  # slower.
  chain: fourier

bank:
  # Largest loss of 2F between a source and its nearest template.
  mismatch: 0.3
  # The paper's η: share of the parameter space that each random fill should cover.
  coverage: 0.99
  # `physical` follows from the heaviest white dwarfs. `paper` is the paper's two fixed ranges. Two
  # numbers, [lowest, highest] in Hz/s, hold for all bands.
  fdot_range: physical
  # A band that needs more is scanned in segments first, then coherently near the peaks. null:
  # never. With method paper: 40000.
  max_templates: 8000
  # Folder of the bank shards, which runs can share. null: bank/ under `outdir`.
  dir: null

noise:
  # `residual` estimates the noise from the data. `model` is the instrument plus the paper's
  # confusion fit. With method paper: model.
  source: residual
  # Weight time by the foreground's yearly swing and the instrument's drift. Needs `source:
  # residual`.
  modulation: true

prior:
  # Favour the Galactic disc and bulge as far as the loud sources do (method global).
  sky: true
  # Favour the frequency derivatives that white dwarfs have (method global).
  fdot: true
  # Expect faint sources to outnumber loud ones (method global).
  amplitude: true

coarse:
  # Least 2F of a candidate. With method paper: 30.0.
  threshold: 20.0
  # `AE` scans A and E together. `XYZ` scans X, Y and Z one by one, as the paper does (method
  # paper).
  channels: AE

fine:
  # Least 2F of a fitted source. With method paper: 204.0.
  threshold: 16.0
  # Most rounds of scan and fit within one iteration. With method paper: 30.
  rounds: 12
  # Least SNR in the X channel (method paper).
  min_snr_x: 7.0
  # Least natural log of the Bayes factor that keeps a source in the fit (method global).
  min_log_evidence: -1.5
  # Number of overlapping sources that are fitted jointly (method global).
  group_size: 3
  # Most fruitless fresh searches of a loud source's group. A faint one's gets at most one (method
  # global).
  searches: 2
  # Share of a loud source's SNR² that a ghost beside it could have (method global).
  model_error: 5.0e-05
  # Also look for sources beyond the bank, over the range of ḟ of the Mojito challenge (method
  # global).
  fast_chirps: true
  swarm:
    # Size of the swarm. The paper's is 2000.
    particles: 16
    # Number of swarm updates. The paper's is 220.
    steps: 12
    # Start at the cluster's candidates, or all over the sky as the paper does.
    start: candidates

sample:
  # Draws of each source in posterior.nc (method global).
  draws: 200
  # How often the chain is heated and cooled. More are slower, and make Probability more exact
  # (method global).
  cycles: 10
  # How slowly the chain cools, against the default. More is slower, and finds more in crowds
  # (method global). A network's default is 2.
  effort: 1.0
  # Sources that are expected to be fainter count as noise. Less is slower (method global). A
  # network's default is 4.
  least_snr: 5.0

catalog:
  # Least SNR of a row in catalog.csv.
  min_snr: 0.0
  # Least `Probability` of a row in catalog.csv (method global). There are none below 0.2.
  min_probability: 0.5
  # Least `Probability` of a `Confident` row (method global).
  confident_probability: 0.8
  # Two rows within one Fourier bin and at this fitting factor or more are one source.
  duplicate_overlap: 0.99
