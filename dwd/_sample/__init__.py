"""The posterior: a chain over the number of sources and their parameters, and its summary as rows."""
