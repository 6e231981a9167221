"""What the methods without a score or names share."""
