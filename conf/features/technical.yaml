# Two lags each of the target, momentum, RSI and MACD.
lags: 2
indicators: [mom, rsi, macd]
indicator_lags: 2
