"""The ratings A, B and C that a network keeps beside the capacities in use."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from gmpy2 import mpq

from power.model.elements import Link, Ratings


def with_rating(
    links: Sequence[Link], ratings: Ratings, chosen: str
) -> tuple[tuple[Link, ...], Ratings]:
    """Make one rating the links' capacity. Return the links, and the ratings relative to it.

    >>> links, ratings = with_rating([Link("e", "a", "b", 1, 5)], {"A": {}, "B": {"e": None}}, "B")
    >>> links[0].capacity, ratings
    (None, {'A': {'e': mpq(5,1)}, 'B': {}})
    """
    new = ratings[chosen]
    old = {link.id: link.capacity for link in links if link.id in new}
    rated = (replace(link, capacity=new[link.id]) if link.id in new else link for link in links)
    return tuple(rated), {
        letter: {id: limit for id, limit in (old | dict(own)).items() if new.get(id, 0) != limit}
        for letter, own in ratings.items()
    }


def changed(ratings: Ratings, change: Callable[[str, mpq], mpq | None]) -> Ratings:
    """Replace each finite rating by `change(link id, rating)`."""
    return {
        letter: {id: limit and change(id, limit) for id, limit in own.items()}
        for letter, own in ratings.items()
    }


def among(ratings: Ratings, links: Sequence[Link]) -> Ratings:
    """Keep only the ratings that belong to one of these links and differ from its capacity."""
    capacities: Mapping[str, mpq | None] = {link.id: link.capacity for link in links}
    return {
        letter: {id: limit for id, limit in own.items() if capacities.get(id, limit) != limit}
        for letter, own in ratings.items()
    }
