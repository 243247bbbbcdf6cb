"""The table of alerts, their measures and words, and the arbiter."""
