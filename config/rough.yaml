# A real instrument's faults: unequal links, drifting noise, lines in the demo's bands, and the mission's gaps.
simulation:
  unequal_links: 3
  drift: 0.3
  lines: [0.00304, 0.00906]
  wandering_lines: [0.00316, 0.00603]
  schedule: mission
