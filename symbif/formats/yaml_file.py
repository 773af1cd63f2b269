"""Reading a model file.

YAML gives only the structure. Every key and value stays text, so `on`, `no` and `null` are ordinary names.
"""

import json
import os
import re
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import yaml

from symbif.core import limits
from symbif.core.errors import SymbifError, blaming, did_you_mean
from symbif.formats.draws_file import DrawsFile
from symbif.formats.model_text import HOW_TO_EDIT
from symbif.formats.path_file import with_path_file
from symbif.formats.text_file import read_text
from symbif.model.model import Model
from symbif.model.scenario import Scenario
from symbif.model.system import Bifurcation

SECTIONS = (
    "name", "equations", "coefficient", "definitions", "parameters", "symbols", "correlation", "draws", "bifurcation",
    "initial", "scenario",
)  # fmt: skip
FORMAT = 1

Key = tuple[str, ...]
AnyModel = TypeVar("AnyModel", bound=Model)


def read_model(path: str | os.PathLike[str], model_type: type[AnyModel]) -> AnyModel:
    """The model in a YAML file, or the one inside a JSON result."""
    path = Path(path)
    text, guessed = read_text(path, limits.IMPORT_BYTES if path.suffix.lower() == ".json" else limits.FILE_BYTES)
    reader = _Reader()
    try:
        content = _stored_model(text) or reader.read(_within_limit(text))
        if guessed:
            _require_safe_guess(text)
        return model_type(**_arguments(content, path.parent))
    except SymbifError as error:
        line = reader.line_of(error.key)
        located = SymbifError(f"{path}{f', line {line}' if line else ''}: {error}")
        raise located from None


def model_from_text(text: str, source: Path, model_type: type[AnyModel]) -> AnyModel:
    """The model in a text that was converted from `source`. Its comments become remarks, and errors name no line."""
    try:
        model = model_type(**_arguments(_Reader().read(text), source.parent))
    except SymbifError as error:
        raise SymbifError(f"{source}: {error}") from None
    comments = [line.removeprefix("# ") for line in text.split("\n") if line.startswith("# ")]
    model.remarks = tuple(comment for comment in comments[1:] if comment != HOW_TO_EDIT)
    return model


def _stored_model(text: str) -> dict[str, Any] | None:
    try:
        result = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if not (isinstance(result, dict) and isinstance(result.get("model"), dict) and "format" in result):
        return None
    if result["format"] != FORMAT:
        raise SymbifError(
            f"This result has format {result['format']}, and this version reads {FORMAT}. Upgrade symbif."
        )
    return dict(result["model"])


def _within_limit(text: str) -> str:
    """Only a result may be larger, since it holds its paths."""
    if len(text) > limits.FILE_BYTES:
        raise SymbifError(f"The file is larger than the limit of {limits.FILE_BYTES:,} bytes.")
    return text


def _require_safe_guess(text: str) -> None:
    """A wrong guess at a code page only renames letters, unless it turns one into a sign: Greek ζ is never ·."""
    for number, line in enumerate(text.split("\n"), start=1):
        if "\ufffd" in line.partition("#")[0] and not line.lower().startswith("name"):
            raise _at_line(number, "The file's encoding is not known. Save it as UTF-8.")


def _at_line(line: int, message: str) -> SymbifError:
    error = SymbifError(message)
    error.key = ("", str(line))
    return error


def _arguments(content: Any, folder: Path) -> dict[str, Any]:
    if not isinstance(content, dict) or not content:
        raise SymbifError("This is not a model: it has no 'equations:' or 'coefficient:'. See `symbif examples`.")
    sections = _known_keys(content, SECTIONS)
    if isinstance(sections.get("draws"), str):
        sections["draws"] = DrawsFile(folder.absolute() / sections["draws"].replace("\\", "/"))
    if isinstance(sections.get("symbols"), list):
        sections["symbols"] = dict.fromkeys(map(str, sections["symbols"]))
    if not isinstance(sections.get("name", ""), str):
        with blaming("name"):
            raise SymbifError("Expected text. Put it in quotes.")
    if "bifurcation" in sections:
        stated = sections["bifurcation"]
        stated = stated if isinstance(stated, dict) else {"parameter": stated}
        hints = _known_keys(stated, tuple(field.name for field in fields(Bifurcation)), "bifurcation")
        if "parameter" not in hints:
            with blaming("bifurcation"):
                raise SymbifError("Name the parameter that is varied, as in 'parameter: mu'.")
        sections["bifurcation"] = Bifurcation(**hints)
    if "scenario" in content:
        stated = sections.get("scenario")
        keys = tuple(field.name.rstrip("_") for field in fields(Scenario))
        entries = _known_keys(stated if isinstance(stated, dict) else {}, keys, "scenario")
        sections["scenario"] = with_path_file(Scenario(*map(entries.get, keys)), folder)
    return sections


def _known_keys(table: dict[str, Any], allowed: tuple[str, ...], *above: str) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in table.items():
        with blaming(*above, key):
            if key.lower() not in allowed:
                raise SymbifError(f"Unknown key.{did_you_mean(key, allowed)} The keys are {', '.join(allowed)}.")
            if key.lower() in result:
                raise SymbifError("This key is given twice. Merge the two entries.")
        result[key.lower()] = value
    return {key: value for key, value in result.items() if value != ""}


def _mended(text: str) -> str:
    """Undo what editors and typing habits do to YAML, keeping every line in its place."""
    text = re.sub("[\xa0\u2000-\u200a\u202f\u3000]", " ", text).replace("：", ": ")
    indent = min(map(len, re.findall(r"^ +(?=\w)", text, re.M)), default=2)
    text = re.sub(r"^```\w*$", "", text.expandtabs(indent), flags=re.M)
    text = re.sub("(?<=[ \\[{])[“„](.*?)[”“]", r'"\1"', re.sub("[\u200b\u2060]", "", text))
    text = re.sub("(?<=: )‘(.*?)’", r"'\1'", text)
    text = re.sub(r"^( +[^\s:#={\[][^:#={\[]*?) *= *(?=[^:\n]*$)", _equation_as_entry, text, flags=re.M)
    text = re.sub(r"(^ *|[{,] *)([^\W\d][\w'/]*):(?=[^\s\\/])", r"\1\2: ", text, flags=re.M)
    return re.sub(r"(: +)- +", r"\1-", text)


def _equation_as_entry(match: re.Match[str]) -> str:
    """x' = f as x': f, unless the line only continues a bracket from above."""
    above = match.string[: match.start()].rsplit("\n", 2)[-2:][0]
    is_key = (
        "\n" not in match[1]
        and re.fullmatch(r" +[\w'’′/]+(\([\w, ]+\))?", match[1])
        and above.count("(") <= above.count(")")
    )
    return f"{match[1]}: " if is_key else match[0]


class _Reader:
    """Turns YAML into dictionaries, lists and strings, and remembers the line of each key."""

    def __init__(self) -> None:
        self.lines: dict[Key, int] = {}
        self.nodes_left = limits.EXPANDED_NODES

    def line_of(self, key: Key) -> int | None:
        if key[:1] == ("",) and key[1:] and key[1].isdigit():
            return int(key[1])
        lowered = {tuple(map(str.lower, known[:-1])) + known[-1:]: line for known, line in self.lines.items()}
        lowered = {tuple(map(str.lower, known)): line for known, line in lowered.items()} | lowered
        return next((lowered[key[:n]] for n in range(len(key), 0, -1) if key[:n] in lowered), None)

    def read(self, text: str) -> Any:
        text = _mended(text)
        try:
            self._check_size(text)
            root = yaml.compose(text, Loader=yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            marks = [error.problem_mark]
            if "simple key" in str(error.context):  # a missing colon shows only on the line after
                marks.insert(0, error.context_mark)
            line = next((mark.line + 1 for mark in marks if mark), 1)
            raise _at_line(
                line,
                f"This is not valid YAML ({error.problem}). Write each entry as 'name: value', indent entries of one "
                "section alike, and put a value in quotes if it holds a colon or starts with * or [.",
            ) from None
        except yaml.YAMLError as error:
            raise SymbifError(f"This is not valid YAML: {str(error).splitlines()[0]}.") from None
        return None if root is None else self._content(root, ())

    def _check_size(self, text: str) -> None:
        depth = aliases = 0
        for event in yaml.parse(text, Loader=yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            aliases += isinstance(event, yaml.AliasEvent)
            self._spend()
            if depth > limits.YAML_NESTING:
                raise SymbifError(f"The file is nested deeper than the limit of {limits.YAML_NESTING} levels.")
            if aliases > limits.YAML_ALIASES:
                raise SymbifError(f"The file has more than the limit of {limits.YAML_ALIASES:,} YAML aliases.")

    def _spend(self) -> None:
        self.nodes_left -= 1
        if self.nodes_left < 0:
            raise SymbifError("With its aliases written out, the file has more entries than the limit allows.")

    def _content(self, node: yaml.Node, key: Key) -> Any:
        self._spend()
        if len(key) > limits.YAML_NESTING:
            raise SymbifError(f"The file's aliases nest deeper than the limit of {limits.YAML_NESTING} levels.")
        if isinstance(node, yaml.ScalarNode):
            return node.value.strip()
        if isinstance(node, yaml.SequenceNode):
            return [self._content(item, (*key, "-")) for item in node.value]
        assert isinstance(node, yaml.MappingNode)
        table: dict[str, Any] = {}
        previous = None
        for key_node, value_node in node.value:
            name = self._content(key_node, (*key, "?"))
            line = key_node.start_mark.line + 1
            name = ", ".join(map(str, name)) if isinstance(name, list) else str(name)
            value = self._content(value_node, (*key, name))
            if node.flow_style and value == "" and isinstance(above := table.get(previous or ""), str):
                if above.count("(") > above.count(")"):  # YAML split Uniform(0, 1) at its comma
                    table[str(previous)] += f", {name}"
                    continue
                if name[:1].isdigit():
                    raise _at_line(line, f"'{above},{name}' looks like a decimal comma. Write {above}.{name}.")
            if name in table:
                first = self.lines[(*key, name)]
                raise _at_line(line, f"'{name}' is given twice, here and on line {first}. Remove or rename one.")
            table[name] = value
            self.lines[(*key, name)] = line
            previous = name
        return table
