"""The tabular layer: scikit-learn estimators whose rows are independent stretches of time."""
