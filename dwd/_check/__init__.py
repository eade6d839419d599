"""Check the data against the instrument that the file and the settings describe."""
