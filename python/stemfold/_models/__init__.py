"""What the methods build their models from."""
