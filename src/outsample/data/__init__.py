"""From a source of prices to the price table."""
