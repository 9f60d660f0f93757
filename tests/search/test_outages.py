"""Which outages a screening studies: lists and samples."""

from collections import Counter
from itertools import combinations, islice

import pytest
from hypothesis import given, strategies as st

import power
import search
from geom import InputError
from power import Link, Network, Node
from search.screening.choosing import outages
from search.screening.choosing.outages import select
from search.screening.choosing.sampling import shuffled_sample
from search.screening.lists.files import read_outages

TOWNS = Network(
    (Node("North", 2), Node("Mill Town", -1), Node("1", -1), Node("3")),
    (
        Link("a", "North", "Mill Town", 1),
        Link("b", "1", "3", 1),
        Link("old line", "North", "1", 1),
        Link("tie, east", "Mill Town", "3", 1),
    ),
)


@pytest.mark.parametrize(
    ("line", "links"),
    [
        ("North-Mill Town", ["a"]),
        ("Mill Town - North", ["a"]),
        ("1 - 3", ["b"]),
        ("1 - 3 a", ["b", "a"]),
        ("a b", ["a", "b"]),
        ('"North-Mill Town";old line\t1:3', ["a", "old line", "b"]),
        ('"tie, east", b,,', ["tie, east", "b"]),
        ("North-Mill Town 1 - 3 old line", ["a", "b", "old line"]),
    ],
)
def test_names_with_spaces(tmp_path, line, links):
    (tmp_path / "list.txt").write_text(line + "\r\n")
    (entry,) = read_outages(tmp_path / "list.txt", TOWNS)
    assert (entry.label, [TOWNS.find_link(name.text).id for name in entry.names]) == ("", links)


@pytest.mark.parametrize(
    ("line", "label", "names"),
    [
        ("Storm in May: a b", "Storm in May", ["a", "b"]),
        ("1: 3", "", ["1: 3"]),  # a pair of buses
        ('"1": 1: 3', "1", ["1: 3"]),
        ("17: 1:3", "17", ["1:3"]),
        ("Loss: east, west: bus:1", "Loss: east, west", ["bus:1"]),
        ("a:;b;old line", "a", ["b", "old line"]),
        ('"The ""big"" one, east:",a', 'The "big" one, east', ["a"]),
    ],
)
def test_labels(tmp_path, line, label, names):
    (tmp_path / "list.txt").write_text(line)
    (entry,) = read_outages(tmp_path / "list.txt", TOWNS)
    assert (entry.label, [name.text for name in entry.names]) == (label, names)


@pytest.mark.parametrize(
    ("line", "blamed"), [("North-Mil Town", "North-Mil Town"), ("a z b", "z"), ("Storm: a, z", "z")]
)
def test_the_unknown_name_is_quoted_whole(tmp_path, line, blamed):
    (tmp_path / "list.txt").write_text(f"a\n{line}\n")
    with pytest.raises(InputError, match=f"line 2: .*'{blamed}'"):
        read_outages(tmp_path / "list.txt", TOWNS)


@given(st.integers(1, 300), st.integers(0, 99))
def test_a_shuffle_is_a_permutation(count, seed):
    assert sorted(shuffled_sample(count, count, seed)) == list(range(count))


def test_a_shuffled_sample_favours_no_part():
    tenths = Counter(rank * 10 // 10**9 for rank in shuffled_sample(10**9, 3000, seed=0))
    assert all(240 < tenths[tenth] < 360 for tenth in range(10))


def test_a_sample_of_all_but_one_is_in_the_order_of_the_links():
    network = power.load("pglib14", dispatch="proportional")
    every = list(combinations([link.id for link in network.links], 3))
    drawn = list(select(network, 3, None, len(every) - 1, 0).generate())
    assert drawn == [outage for outage in every if outage in set(drawn)]
    assert len(drawn) == len(every) - 1


def test_a_huge_sample_is_drawn_as_it_is_needed():
    selection = select(power.load("pglib118", dispatch="proportional"), 9, None, 10**12, 0)
    first = list(islice(selection.generate(), 50))
    assert (selection.size, len(set(first)), {len(set(each)) for each in first}) == (
        10**12,
        50,
        {9},
    )


@pytest.mark.parametrize(("before", "after"), [(3, 3), (100, 3)])
def test_a_sample_resumes_in_the_order_that_it_began_in(tmp_path, monkeypatch, before, after):
    """The first release sorted every sample, however large."""
    network, out = power.load("pglib14", dispatch="proportional"), tmp_path / "out.jsonl"
    monkeypatch.setattr(outages, "_LARGEST_SORTED_SAMPLE", before)
    search.screen(network, out, depth=2, sample=6, horizon=1)
    data = out.read_bytes()
    out.write_bytes(b"".join(data.splitlines(keepends=True)[:3]))
    monkeypatch.setattr(outages, "_LARGEST_SORTED_SAMPLE", after)
    search.screen(network, out, depth=2, sample=6, horizon=1)
    assert out.read_bytes() == data
