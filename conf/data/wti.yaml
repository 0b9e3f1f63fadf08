# WTI spot crude oil, daily closes, 1986 to 2018.
source: bundled
symbols: [wti]
