# NASDAQ Composite, daily bars, 1999 to 2018.
source: bundled
symbols: [nasdaq]
