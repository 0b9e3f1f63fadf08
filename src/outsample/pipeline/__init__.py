"""The steps of a sweep, a night and an audit. The flows and the inline runner put them in order."""
