"""Bank, scan, swarm and fits, and the two policies that drive them."""
