"""Blind methods built on tensor models."""

from stemfold._methods.base import Method

_ANY = ("resynthesis", "save_fit")
# Either of these gives the number of pitched sources, so neither is needed by itself.
_PITCHED = ("sources", "lowest_notes", *_ANY)

METHODS: tuple[Method, ...] = (
    Method(
        "pitched-percussive", "tensors.percussion:PitchedPercussive", takes=("percussive", *_ANY)
    ),
    Method("lines", "tensors.lines:Lines", takes=("percussive", *_PITCHED)),
    Method("source-filter", "tensors.shifted:SourceFilter", takes=("percussive", *_PITCHED)),
    Method("ssntf", "tensors.shifted:Sinusoidal", takes=("percussive", *_PITCHED)),
    Method("sntf", "tensors.shifted:Mapped", takes=("percussive", *_PITCHED)),
    Method("sntf-log", "tensors.shifted:Logarithmic", takes=_PITCHED),
    Method("ntf", "tensors.ntf:Ntf", takes=_PITCHED),
)
