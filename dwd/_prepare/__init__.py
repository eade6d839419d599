"""From a recording to the observation, and from that to the DS-data of each band."""
