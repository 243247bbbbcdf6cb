"""The way in and out: messages from units, in today's form, and commands to them."""
