"""The series layer: dates, gaps, seasons, and feeding predictions back."""
