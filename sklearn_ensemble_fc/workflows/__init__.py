"""Running a forecaster many times: from past origins, or over many series."""
