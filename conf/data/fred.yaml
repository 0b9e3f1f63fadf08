# Series from FRED, named by data.symbols.
source: fred
