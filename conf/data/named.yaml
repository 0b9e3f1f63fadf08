# Each of data.symbols by itself: bundled, or else its file in the folder data.path, or from Yahoo.
source: named
