"""Arrays in, arrays out. Nothing here validates input or imports scikit-learn."""
