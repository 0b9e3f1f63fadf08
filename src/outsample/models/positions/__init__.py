"""Models that give a position: trading rules, a volatility target, and portfolios."""
