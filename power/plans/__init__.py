"""What a plan leaves behind: the network after it, and the settings in its source's terms."""
