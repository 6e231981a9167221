"""Methods that split a drum kit into its pieces."""

from stemfold._methods.base import Method

_KNOWN = ("score", "instruments")

METHODS: tuple[Method, ...] = (
    Method("drums", "drums.separator:Drums", takes=_KNOWN),
    Method("nmf", "drums.thesis:Nmf", takes=_KNOWN),
    Method("nmfd", "drums.thesis:Nmfd", takes=_KNOWN),
    Method("nae", "drums.thesis:Nae", takes=_KNOWN),
    Method("cae", "drums.thesis:Cae", takes=_KNOWN),
)
