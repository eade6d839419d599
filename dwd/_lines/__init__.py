"""Removal of instrumental lines: tones on one link or test mass, steady or wandering."""
