"""How pavement wears: duration models, their fitting, and the forecasts that follow."""
