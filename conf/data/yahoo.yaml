# Daily bars from Yahoo Finance, named by data.symbols.
source: yahoo
