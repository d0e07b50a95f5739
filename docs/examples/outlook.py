"""
An outlook beyond the weather forecast
======================================

Ten days of weather are known, and the rest of the spring is taken from earlier years. The Fulda's coming flood is in
every member, and after it the members spread as the past springs did.
"""

from matplotlib import pyplot

from sklearn_ensemble_fc import GaussianConditionalPredictor, SeriesForecaster, datasets

river = datasets.load_fulda()
past, weather = river[:"1988-03-10"], river["1988-03-11":"1988-03-20"]
gaussian = GaussianConditionalPredictor(shrinkage="auto")
model = SeriesForecaster(gaussian, 10, target="flow", known=["rain", "temperature"], period=365.25, log=True)
outlook = model.fit(past).forecast(82, random_state=0, future=weather, beyond="climatology")
print("Mean flow to the end of May, 80% interval:", outlook.aggregate("mean").interval(0.8))

figure, axes = pyplot.subplots(figsize=(9, 4.5), layout="constrained")
outlook.plot(axes, levels=[0.5, 0.9], history=30, observed=river["flow"])
axes.axvline(weather.index[-1], color="grey", linestyle=":")
axes.set_ylabel("Flow (m³/s)")
figure.savefig("outlook.png", dpi=90)
