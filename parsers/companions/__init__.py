"""Files that add to a case: contingencies, participation factors and costs."""
