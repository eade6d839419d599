"""From a time series to bands, and from a band to whitened narrow windows."""
