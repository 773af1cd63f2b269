"""Turns the plain docstrings into Markdown for the API reference: examples get fences, and arguments a list."""

import re

import griffe

_ENTRY = re.compile(r"^(\w+(?:, \w+)*): ", re.M)


def _as_markdown(paragraph):
    if paragraph.startswith(">>>"):
        return f"```pycon\n{paragraph}\n```"
    if _ENTRY.match(paragraph):
        return _ENTRY.sub(r"\n`\1`\n:   ", paragraph)
    return paragraph


class Plain(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = "\n\n".join(map(_as_markdown, obj.docstring.value.split("\n\n")))
