"""From numbers to axes. Matplotlib is imported only when a plot is drawn."""
