"""The paper's coarse search: the template bank, and the scan of the F-statistic that yields candidates."""
