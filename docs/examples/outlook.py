"""
An outlook beyond the weather forecast
======================================

Ten days of weather are known, and the weeks to the end of April are taken from earlier years. Every member has a flood
on the Fulda, and after it they spread as past springs did. This March stayed wetter than most of those.
"""

from matplotlib import pyplot

from sklearn_ensemble_fc import RegressionForecaster, datasets

river = datasets.load_fulda()
past, weather = river[:"1988-03-10"], river["1988-03-11":"1988-03-20"]
model = RegressionForecaster(51, target="flow", known=["rain", "temperature"], bounds=(0, None))
outlook = model.fit(past).forecast(random_state=0, future=weather, beyond="climatology")
print("Mean flow to the end of April, 80% interval:", outlook.aggregate("mean").interval(0.8))

figure, axes = pyplot.subplots(figsize=(9, 4.5), layout="constrained")
outlook.plot(axes, levels=[0.5, 0.9], history=30, observed=river["flow"])
axes.axvline(weather.index[-1], color="grey", linestyle=":")
axes.set_ylabel("Flow (m³/s)")
figure.savefig("outlook.png", dpi=90)
