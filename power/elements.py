"""The module that stored pickles name for a network's parts. Nothing else may import it."""

from power.model.elements import DcLine, Generator, Label, Link, Node, Schedule

__all__ = ["DcLine", "Generator", "Label", "Link", "Node", "Schedule"]
