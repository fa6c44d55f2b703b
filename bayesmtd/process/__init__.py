"""Models at given parameters: forecasts, simulations and long-run laws."""
