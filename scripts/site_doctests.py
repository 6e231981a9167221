"""An extension of the site's docstring reader. Markdown would take a doctest for a quotation."""

import re

import griffe

_DOCTEST = re.compile(r"^( *)>>> .*(\n.+)*", re.MULTILINE)


class FenceDoctests(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            obj.docstring.value = _DOCTEST.sub(r"\1```pycon\n\g<0>\n\1```", obj.docstring.value)
