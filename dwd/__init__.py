"""Find Galactic double white dwarfs in TDI data."""

__version__ = "0.1.0"
