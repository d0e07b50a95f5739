"""Let AutoForecaster predict two years of sea temperature off Peru, and check it on the decades before."""

from sklearn_ensemble_fc import AutoForecaster, backtest, datasets

sea = datasets.load_nino12(as_series=True)
model = AutoForecaster(horizon=24, random_state=0).fit(sea[:"2008"])
print(model.summary())
model.forecast().plot(observed=sea["2009":]).figure.savefig("auto.png", dpi=100)

result = backtest(AutoForecaster(horizon=12, random_state=0), sea, horizon=12, origins=60, n_members=200)
print(result)
result.plot()[0].figure.savefig("backtest.png", dpi=80)
