"""What the estimators and forecasters hand back."""
