"""What the readers of all three model formats share."""
