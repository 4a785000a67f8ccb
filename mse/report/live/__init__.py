"""What the page embeds, so that a reader can try other settings."""
