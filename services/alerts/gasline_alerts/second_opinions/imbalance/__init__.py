"""The rule `imbalance`: what enters a balance against what leaves it."""
