"""Part what is short and wide, such as mergers and glitches, from the binaries, which are long and narrow."""
