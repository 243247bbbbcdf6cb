"""The published formulas for ICP, one a file, their table, and the learned methods."""
