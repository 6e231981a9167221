"""The compiled modules. Each is built from the file of its name in `cpp/bindings`."""
