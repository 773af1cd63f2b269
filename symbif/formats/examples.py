"""The models that come with the package."""

from pathlib import Path

from symbif.core.errors import SymbifError, did_you_mean

_PACKAGE = Path(__file__).parent.parent


def example_texts() -> dict[str, str]:
    """The text of each example's model file, by its name in alphabetical order."""
    folder = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "models"
    return {
        path.stem: path.read_text(encoding="utf-8")
        for path in sorted(folder.glob("*.yaml"), key=lambda path: path.stem)
    }


def example_text(name: str) -> str:
    """The text of one example's model file. Letter case and a final .yaml do not matter."""
    texts = example_texts()
    name = name.removesuffix(".yaml").lower()
    if name not in texts:
        raise SymbifError(f"There is no example '{name}'.{did_you_mean(name, texts)} `symbif examples` lists them.")
    return texts[name]
