"""Walk-forward forecasts, tuning and scores."""
