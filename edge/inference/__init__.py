"""All that is inferred about one patient from many windows."""
