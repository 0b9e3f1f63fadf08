# A learner forecasts the variance, from the best daily measure that the data allows.
variance: auto
