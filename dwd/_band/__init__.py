"""One band's model, which every search step works on: its residual, noise, population and sources."""
