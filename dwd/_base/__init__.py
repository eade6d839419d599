"""Plumbing that every layer may use: errors, settings, files, compilation."""
