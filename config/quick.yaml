# A first look: one fresh search per group, one iteration, and a short chain.
iterations: 1
fine:
  searches: 1
sample:
  cycles: 6
  effort: 0.4
