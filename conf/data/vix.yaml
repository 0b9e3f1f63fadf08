# VIX, daily closes, 2014 to 2018.
source: bundled
symbols: [vix]
