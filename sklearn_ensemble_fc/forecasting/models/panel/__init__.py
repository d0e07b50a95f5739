"""Models that are learned from all the series of a panel."""
