"""One thin entry point per workflow rule, and the means to run them."""
