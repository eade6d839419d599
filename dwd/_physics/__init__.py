"""Orbits, the TDI response, noise spectra and source parameters."""
