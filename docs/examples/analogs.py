"""
Analog forecasts
================

The best-analog forecasts of Reiter's book, and the past sunspot cycles most like the latest.
"""

import matplotlib.pyplot as plt

from sklearn_ensemble_fc import AnalogForecaster, SeriesForecaster, datasets

figure, (top, middle, bottom) = plt.subplots(3, figsize=(8, 9), layout="constrained")

henon = datasets.make_henon(500)
forecast = SeriesForecaster(AnalogForecaster(n_analogs=1), window=2).fit(henon[:452]).forecast(30, n_members=1)
print("Hénon, first steps:", forecast.members[0, :3])
forecast.plot(top, levels=(), observed=henon[452:])
top.set(xlim=(440, 482), xlabel="Step", ylabel="Hénon map")

sunspots = datasets.load_sunspots(as_series=True)
best = SeriesForecaster(AnalogForecaster(n_analogs=1), window=11).fit(sunspots.iloc[:-40])
best.forecast(40, n_members=1).plot(middle, levels=(), observed=sunspots.iloc[-40:])
middle.set_xlabel("Year")

matches = SeriesForecaster(AnalogForecaster(6, min_separation=8), window=11).fit(sunspots).find_analogs()
print(matches.to_frame())
matches.plot(bottom)
figure.savefig("analogs.png", dpi=90)
