# A small Galaxy, seen by TianQin for two years, three months on and three off.
instrument:
  mission: TianQin
simulation:
  size: 0.3
  fmin: 0.004
  cadence: 30
fmin: 0.005
fmax: 0.006
