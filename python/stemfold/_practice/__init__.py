"""What practising needs: a range of bars, a click, another speed or pitch, and even levels."""
