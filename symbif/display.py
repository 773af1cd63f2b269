"""How results show themselves. The layouts live in `report`, which is imported only when one is shown."""

from typing import Any


class Displayed:
    """A short summary in a console, and mathematics in Jupyter."""

    def __repr__(self) -> str:
        from symbif.report.terminal import summary

        return summary(self)

    def _repr_markdown_(self) -> Any:
        from symbif.report.notebook import markdown

        return markdown(self)
