# A first look: a coarser bank, no fresh searches, no fast chirps, and a short chain.
iterations: 1
bank:
  mismatch: 0.45
  max_templates: 1500
fine:
  rounds: 7
  searches: 0
  group_size: 2
  min_log_evidence: 0
  fast_chirps: false
sample:
  draws: 20
  cycles: 3
  effort: 0.3
