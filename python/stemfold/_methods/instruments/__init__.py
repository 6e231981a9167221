"""Methods that use models of the instruments."""

from stemfold._methods.base import Method

METHODS = (
    Method("notes", "instruments.by_notes:ByNotes", needs=("instruments",), takes=("quality",)),
)
