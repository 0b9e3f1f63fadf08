# For panel=, on daily bars: reversal, momentum, volatility and the distance from the year's high.
lags: 0
cross_section: [return_1, return_5, return_21, return_252_21, volatility_21, high_252]
