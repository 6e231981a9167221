"""Transforms, features and filters, which know nothing of notes or models."""
