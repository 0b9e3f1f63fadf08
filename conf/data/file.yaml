# Your own prices, named by data.path.
source: file
