"""Fits of binaries that telescopes have found, each within its band's chain. docs/known.md has the equations."""
