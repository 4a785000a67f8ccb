"""Next year's advice, from a rule and real data."""
