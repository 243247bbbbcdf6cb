"""What is known of each bed now, and the commands that staff have given it."""
