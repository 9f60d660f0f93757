"""`screen`: choose the outages, run what is left of them, and keep each result as it comes."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any, Protocol, cast

from geom.errors import InputError, warn
from geom.support.text_files import FilePath
from power.network import Network
from search.core.options import Options, takes_options
from search.core.problem import Problem
from search.methods import choose_method
from search.screening.choosing.outages import Selection, select
from search.screening.lists.entries import Entry, Name, needs_generators
from search.screening.lists.files import read_outages
from search.screening.running.processes import LocalProcesses
from search.screening.running.workers import DIED, State, ThisProcess, Workers
from search.screening.settling.assess import Job
from search.screening.settling.records import Task, failure
from search.screening.storing.header import header_of
from search.screening.storing.journal import Journal, open_journal
from search.screening.storing.labels import overload_notice
from search.screening.storing.results import Screening, read_screening
from search.screening.storing.shapes import Record, in_full, injections_of, lines_of
from search.screening.worst.candidates import Candidates, Request

Outages = FilePath | Mapping[str, Iterable[str]] | Iterable[Iterable[str] | Entry]

_LARGE_FILE = 10**7  # bytes


class Assesses(Protocol):
    def assess(self, task: Task) -> Record: ...


@takes_options("directions")
def screen(
    network: Network,
    out: FilePath,
    *,
    depth: int | None = None,
    outages: Outages | None = None,
    subsystems: FilePath | None = None,
    sample: int | None = None,
    seed: int = 0,
    worst: int | None = None,
    compact: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **given: Any,
) -> Screening:
    """Solve every outage of `depth` links, or the listed `outages`, or a seeded `sample` of either.

    `outages` is a list's file, or has the names in each outage, by label if it is a mapping. If one
    names a generator, the study is of `network.with_generators()`. `subsystems` is the file that
    the rules of a .con list refer to.

    With `worst`, it finds that many outages that give up the most value, and solves only those that
    no plan proves to be milder; see `Screening.coverage`. At a `depth` of 2, a list's entries are
    then taken in pairs.

    Results are appended to `out`; calling again with the same arguments finishes an interrupted
    run. The options of `solve` apply to each outage. `progress` gets the numbers done and planned.
    With `compact`, the file's stages list only what is shed; it reads back the same.
    """
    # These load numpy.
    from search.screening.settling.ac import assessor_for
    from search.screening.worst.covering import Coverer
    from search.screening.worst.ranking import Ranking, can_cover

    request = None if worst is None else Request.checked(worst, depth, outages is not None, sample)
    options = Options.checked(None, network, directions=None, **given)
    problem = Problem.checked(network, options)
    entries = None if outages is None else list(_entries(outages, network, subsystems))
    if entries and needs_generators(network, entries):
        problem = Problem.checked(network := network.with_generators(), options)
    if network.reserves or options.trip_cost or problem.is_recent:
        choose_method(problem, needs_proof=False)  # one that declines them would fail every search
    if workers < 1 or (workers > 1 and scheduler is not None):
        raise InputError("give either a number of workers from 1 up, or a scheduler")
    begun = _begun(out)
    may_shuffle = begun is None or bool(begun.header.get("shuffled"))
    job, injections, lines = Job(network, options), injections_of(network), lines_of(network)
    build: Callable[[], Assesses] = partial(assessor_for, job)
    if request is None:
        candidates, selection = None, select(network, depth, entries, sample, seed, may_shuffle)
    else:
        candidates = Candidates(problem, request, entries)
        selection = candidates.selection
        build = partial(Coverer, job, [own.outage for own in candidates.singles])
    is_compact = compact if begun is None else begun.compact
    header = header_of(network, options, selection, is_compact)
    if candidates is not None:
        header |= candidates.header
    with ExitStack() as stack:
        workers = min(workers, selection.size)
        pool = stack.enter_context(closing(_workers(build, workers, scheduler)))
        journal = stack.enter_context(open_journal(out, header))
        if notice := overload_notice(header):
            warn(f"the intact grid is {notice}; many outages will inherit that")
        size = selection.size * options.horizon * len(json.dumps(injections))
        if is_compact != compact:
            shape = "with" if is_compact else "without"
            warn(f"{out} was begun {shape} --compact, and its lines keep that shape")
        elif begun is None and not compact and worst is None and size > _LARGE_FILE:
            warn(f"{out} will take about {size // 10**6:,} MB; with --compact it is far smaller")
        report = progress or (lambda done, planned: None)

        def keep(record: Record) -> None:
            if selection.listed:
                record = selection.listed[record["index"]].heading(record["index"]) | record
            journal.append(record if is_compact else in_full(record, injections, lines))

        if candidates is None or not can_cover(problem):
            _solve_each(problem, selection, pool, journal, keep, report)
        if candidates is not None:
            Ranking(problem, candidates, cast(Workers[Coverer], pool), journal, keep, report).run()
    return read_screening(out)


def _solve_each(
    problem: Problem,
    selection: Selection,
    pool: Workers[Assesses],
    journal: Journal,
    keep: Callable[[Record], None],
    report: Callable[[int, int], None],
) -> None:
    from search.screening.settling.sieve import sift  # it loads numpy

    def keep_and_report(record: Record) -> None:
        keep(record)
        report(len(journal), selection.size)

    report(len(journal), selection.size)
    if len(journal) < selection.size:
        tasks = sift(problem, _missing(selection, journal, keep_and_report), keep_and_report)
        for task, record in pool.run(_assess, tasks):
            keep_and_report(record or failure(task, DIED))


def _assess(worker: Assesses, task: Task) -> Record:
    return worker.assess(task)


def _workers(build: Callable[[], State], count: int, scheduler: str | None) -> Workers[State]:
    if scheduler is not None:
        from search.screening.running.cluster import DaskCluster

        return DaskCluster(build, scheduler)
    return LocalProcesses(build, count) if count > 1 else ThisProcess(build)


def _entries(outages: Outages, network: Network, subsystems: FilePath | None) -> Iterator[Entry]:
    if isinstance(outages, str | os.PathLike):
        yield from read_outages(outages, network, subsystems=subsystems)
        return
    labelled = outages.items() if isinstance(outages, Mapping) else (("", x) for x in outages)
    for label, names in labelled:
        if isinstance(names, Entry):
            yield names
        else:
            listed = [names] if isinstance(names, str) else names
            yield Entry(str(label), tuple(Name(str(name)) for name in listed))


def _missing(
    selection: Selection, journal: Journal, keep: Callable[[Record], None]
) -> Iterator[Task]:
    for index, outage in enumerate(selection.generate()):
        if index in journal:
            continue
        if not outage and (cause := selection.listed[index].obstacle):
            keep(failure((index, outage), cause))
        else:
            yield index, outage


def _begun(out: FilePath) -> Screening | None:
    """The screening already in `out`, or None. The journal reports a file with other content."""
    with suppress(InputError):
        if os.path.isfile(out):
            return read_screening(out)
    return None
