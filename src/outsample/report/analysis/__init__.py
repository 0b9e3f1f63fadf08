"""What is shown of one series, and of one fit."""
