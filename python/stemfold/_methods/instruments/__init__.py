"""Methods that use models of the instruments."""

from stemfold._methods.base import Method

METHODS = (
    Method("notes", "instruments.by_notes:ByNotes", needs=("instruments",), takes=("quality",)),
    Method("source-template", "instruments.source_template:SourceTemplate", needs=("instruments",)),
    Method("adaptive", "instruments.informed:Adaptive", needs=("score",), takes=("instruments",)),
    Method("fixed", "instruments.informed:Fixed", needs=("score",), takes=("instruments",)),
)
