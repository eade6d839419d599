# A whole Galaxy from dwd's own simulator, for two years. docs/accuracy.md gives the results to expect.
# The search starts where the simulated population does, and goes up to the Nyquist frequency.
fmin: 0.001
simulation:
  fmin: 0.001
