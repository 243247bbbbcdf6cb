"""What the page and the terminal show, worked out from a bed and its history."""
