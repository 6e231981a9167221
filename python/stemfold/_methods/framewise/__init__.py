"""What the methods share that separate one frame at a time, causally."""
