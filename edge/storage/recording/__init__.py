"""The unit's own recordings: all that its pipeline was given and gave, in order. See docs/storage.md."""
