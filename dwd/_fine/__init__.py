"""The paper's fine search: the swarm and the local fits that turn candidates into sources, under two policies."""
