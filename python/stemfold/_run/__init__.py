"""The only code that starts a thread: the pool, what the machine allows it, and Ctrl-C."""
