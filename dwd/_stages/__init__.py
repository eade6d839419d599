"""One module per rule. Each declares the settings that it reads, and runs one job."""
