"""A margin's highest value after a traced step, and the share of the step at which to end instead, or 2."""

from typing import NamedTuple

from symbif.expressions.graph import Node
from symbif.expressions.truths import Truth, above, below, greatest, least

AT_AN_END = 0.02
"""Of the step. From so near a peak, a parabola gives its height to the cube of this."""


class StepEnds(NamedTuple):
    """The margin at both ends of the step, and its slopes there in the step's own length."""

    before: Node
    after: Node
    rise: Node
    slope: Node

    @property
    def turns(self) -> Truth:
        """Whether the margin has a peak within the step."""
        return above(self.rise, 0) & below(self.slope, 0)


def is_inner(share: Node) -> Truth:
    """Whether this share of a step lies clear of both ends."""
    return below(abs(share - 0.5), 0.5 - AT_AN_END)


def smooth_peak(ends: StepEnds, record: Node, noticeable: Node) -> tuple[Node, Node]:
    """The new record, by a parabola, and the share at which to end the step if its peak matters, or else 2."""
    before, after, rise, slope = ends
    share = rise / (rise - slope)
    top = below(share, 0.5).choose(before + 0.5 * rise * share, after + 0.5 * slope * (share - 1))
    highest = greatest(record, after)
    gain = top - greatest(before, after)
    matters = above(top + gain, record) & above(gain, noticeable)
    return ends.turns.choose(greatest(highest, top), highest), (ends.turns & matters & is_inner(share)).choose(share, 2)


def peak_at_a_kink(ends: StepEnds, record: Node, noticeable: float) -> tuple[Node, Node]:
    """The new record, and the share at which to end the step or else 2, for a margin whose peak may be a corner.

    As in the middle of a band, however narrow. The steps close in on where the two tangents meet.
    """
    before, after, rise, slope = ends
    room = greatest(rise, -slope)
    meeting = (after - slope - before) / (rise - slope)
    share = least(greatest(meeting, AT_AN_END), 1 - AT_AN_END)
    matters = above(greatest(before, after) + room, record) & above(room, noticeable)
    return greatest(record, after), (ends.turns & matters).choose(share, 2)
