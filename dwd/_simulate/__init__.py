"""Synthetic Galaxies and their TDI data."""
