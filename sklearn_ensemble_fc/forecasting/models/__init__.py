"""The models: each a forecaster of its own, or learned from a panel."""
