# A first look: one fresh search per group, and one iteration.
iterations: 1
fine:
  searches: 1
