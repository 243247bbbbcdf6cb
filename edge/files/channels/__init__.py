"""From the channels that a file holds to the signals that the pipeline takes: roles, units and rates."""
