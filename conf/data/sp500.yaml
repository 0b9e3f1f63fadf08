# S&P 500, daily bars, 1999 to 2018.
source: bundled
symbols: [sp500]
