# A first look: a coarser bank, no fresh searches, no fast chirps, and a short chain.
iterations: 1
bank:
  mismatch: 0.45
fine:
  rounds: 5
  searches: 0
  fast_chirps: false
sample:
  draws: 20
  cycles: 3
  effort: 0.3
