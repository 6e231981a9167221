"""The factorisation engine. It works on arrays, and knows nothing of sound or scores."""
