# One simulated Galaxy, seen by LISA and Taiji for two years and fitted jointly. docs/network.md explains it.
detectors:
  LISA: {}
  Taiji:
    instrument:
      initial_position: 0.6981317  # 40° ahead of LISA
simulation:
  cadence: 30
# The demo's bands. For the whole Galaxy, add --config bands=null fmin=0.001 simulation.cadence=15.
bands: [30, 31, 60, 90]
