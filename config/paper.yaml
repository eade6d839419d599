# The paper's own choices, where method=paper takes a faster equal by default.
# A few bands take minutes; the whole Galaxy takes days of CPU time.
method: paper
downsample:
  chain: butterworth
bank:
  fdot_range: paper
  max_templates: null
coarse:
  channels: XYZ
fine:
  swarm:
    particles: 2000
    steps: 220
    start: sky
