"""The part of a page that goes through the stages, in tables and pictures of a bounded size."""

from collections.abc import Iterator, Sequence

from gmpy2 import mpq

from geom.numbers.rational import total
from search.reports.pages.markup import picture, table, text
from search.reports.pictures.area import choose_area
from search.reports.pictures.grid_picture import MOST_NODES, GridPicture
from search.reports.pictures.overview import draw_overview
from search.reports.pictures.story import NEAR, Scene, Story
from search.reports.text.tables import Cell, Table, count_of
from search.reports.text.terms import amount_text, node_text, served_to_customers

_MOST_ROWS = 1000
_MOST_STAGES_DRAWN = 12
_MOST_STAGE_COLUMNS = 6


def stage_sections(story: Story, stages: Table) -> Iterator[str]:
    yield text("h2", "Stages")
    yield from _abridged(stages)
    area = list(range(len(story.network.nodes)))
    is_large = len(area) > MOST_NODES
    if is_large:
        area = choose_area(story)
        yield text("h2", "The whole grid")
        yield text("p", "Positions follow the links between buses, not geography.")
        yield picture(draw_overview(story, area), "The whole grid, with the events of all stages")
    if area:
        yield text("h2", f"The {'area that matters' if is_large else 'network'} at each stage")
        if is_large:
            yield text("p", _coverage(story, set(area)))
        yield from _pictures(story, GridPicture(story, area))
    if (links := _link_table(story)).rows:
        yield text("h2", "Links that are out, fail or come near their limit")
        limit = "what the margin allows" if story.rule.margin else "the rating"
        yield text("p", f"Loadings are in % of the rating. Near is from {100 * NEAR}% of {limit}.")
        yield from _abridged(links)


def _pictures(story: Story, drawing: GridPicture) -> Iterator[str]:
    scenes = story.scenes
    for scene in scenes:
        if scene.number < _MOST_STAGES_DRAWN - 1 or scene is scenes[-1]:
            yield text("h3", _heading(story, scene))
            yield picture(drawing.draw(scene), f"The network at stage {scene.number}")
        elif scene is scenes[-2]:
            yield text("p", f"Stages {_MOST_STAGES_DRAWN - 1} to {scene.number} are not drawn.")


def _heading(story: Story, scene: Scene) -> str:
    network = story.network
    lost = network.whole_demand - served_to_customers(network, scene.stage)
    failures, islands = len(scene.stage.failed), len(scene.stage.islands)
    counts = f"{count_of(failures, 'failure')}, {count_of(islands, 'island')}"
    if raised := total(action.amount for action in scene.actions if action.kind == "raise"):
        counts = f"{amount_text(network, raised)} raised now, {counts}"
    return f"Stage {scene.number}: {amount_text(network, lost)} of load shed so far, {counts}"


def _coverage(story: Story, area: set[int]) -> str:
    index = story.network.node_index
    noun = "buses and generators" if story.network.generator_nodes else "buses"
    kinds: dict[str, Sequence[Sequence[int]]] = {
        "links of the outage": [story.ends[link.id] for link in story.network.outage],
        "links that are opened": [story.ends[link] for link in story.opened],
        "links that fail": [story.ends[link] for link in story.failing],
        f"{noun} that shed": [(index[node],) for node in story.shedders],
        "generators that rise": [(index[node],) for node in story.risers],
        "links near their limit": [story.ends[link] for link in story.strained],
    }
    parts = [
        f"{seen:,} of the {len(events):,} {kind}"
        for kind, events in kinds.items()
        if (seen := sum(map(area.issuperset, events))) < len(events)
    ]
    shown = f"These are {len(area)} of the {len(index):,} {noun}"
    return f"{shown}, with {', '.join(parts)}." if parts else f"{shown}, with every event."


def _link_table(story: Story) -> Table:
    network, scenes = story.network, story.scenes[:_MOST_STAGE_COLUMNS]
    links = {link.id: link for link in story.links}
    fates = dict.fromkeys((link.id for link in network.outage), "outage")
    fates |= dict.fromkeys(story.opened, "opened by the plan")
    fails_at = {link: scene.number for scene in story.scenes for link in scene.stage.failed}
    fates |= {link: f"fails at stage {fails_at[link]}" for link in story.failing}
    fates |= dict.fromkeys(story.strained, "holds")
    rows: list[list[Cell]] = []
    for id, fate in fates.items():
        buses = (node_text(network, end) for end in (links[id].source, links[id].target))
        loadings = (
            mpq(round(10**4 * s.loading[id]), 100) if id in s.loading else None for s in scenes
        )
        rows.append([id, *buses, links[id].capacity, *loadings, fate])
    header = ["Link", "From", "To", "Rating", *(f"Stage {s.number}" for s in scenes), "State"]
    return Table(header, rows).with_unit(network.unit, "Rating")


def _abridged(content: Table) -> Iterator[str]:
    yield table(Table(content.header, content.rows[:_MOST_ROWS]))
    if len(content.rows) > _MOST_ROWS:
        yield text("p", f"These are the first {_MOST_ROWS:,} of {len(content.rows):,} rows.")
