"""Methods that split a drum kit into its pieces."""

from stemfold._methods.base import Method

METHODS: tuple[Method, ...] = ()
