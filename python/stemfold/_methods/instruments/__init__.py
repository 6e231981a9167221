"""Methods that use models of the instruments."""

from stemfold._methods.base import Method

METHODS: tuple[Method, ...] = ()
