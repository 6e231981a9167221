"""Blind methods built on tensor models."""

from stemfold._methods.base import Method

METHODS: tuple[Method, ...] = ()
