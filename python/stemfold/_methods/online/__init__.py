"""Methods that separate one frame at a time, from that frame and those before it."""
