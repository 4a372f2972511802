"""The command ripgd-batch."""
