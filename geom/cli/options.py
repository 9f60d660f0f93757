"""The commands and options of `geom`."""

from collections.abc import Callable
from functools import partial

from geom.support.frame import Parser, new_program

Adder = Callable[[str, str, str], Parser]


def build_parser() -> Parser:
    parser, add_command = new_program("geom", "Exact polyhedra in cdd and lrs files (.ine, .ext).")

    def command(module: str, name: str, about: str, example: str) -> Parser:
        added = add_command(name, f"geom.cli.{module}:{name}", about, example)
        added.add_argument(
            "file",
            metavar="FILE",
            nargs="?",
            default="-",
            help="a .ine or .ext file, or what lrs printed (default, or -: standard input)",
        )
        added.add_argument(
            "--snap",
            metavar="DISTANCE",
            help="move each decimal to the simplest fraction this near, such as 1e-9",
        )
        added.add_argument(
            "--backend",
            choices=["native", "cdd"],
            default="native",
            help="who converts between vertices and inequalities (default: native)",
        )
        return added

    _add_constructions(partial(command, "commands"))
    _add_questions(partial(command, "questions"))
    _add_diagrams(partial(command, "diagrams"))
    return parser


def _add_constructions(command: Adder) -> None:
    convert = command("convert", "From inequalities to vertices, or back.", "cube.ine -o cube.ext")
    sweep = command("sweep", "Sweep a polytope down to x_K = 0.", "prism.ext -k 2")
    proj = command("proj", "Project onto x_K = 0, or onto some coordinates.", "prism.ext -k 2")
    cube = command("cube", "All points between 0 and a polytope.", "prism.ext -o below.ine")
    project = command("project", "The shadow on some coordinates.", "big.ine --onto 0,1 --to ext")
    preimage = command(
        "preimage", "All x for which M x + t is in a set.", "square.ine --matrix '1,1;0,2'"
    )
    preimage.add_argument("--matrix", required=True, metavar="A,B;C,D", help="M, row by row")
    preimage.add_argument("--shift", metavar="A,B,...", help="t (default: 0)")
    hull = command("hull", "The closed convex hull of several polyhedra.", "one.ine two.ext")
    hull.add_argument("others", metavar="MORE", nargs="*", default=[], help="the other files")
    difference = command(
        "difference", "What lies outside another set, in pieces.", "big.ine hole.ine -o part.ine"
    )
    difference.add_argument("other", metavar="OTHER", help="the set to take away")
    difference.add_argument(
        "-o", "--out", metavar="FILE", help="write each piece here, with -1, -2, ... in the name"
    )
    redund = command("redund", "Name the redundant rows, and drop them.", "big.ine -o lean.ine")
    for each in (convert, sweep, proj, cube, project, preimage, hull, redund):
        each.add_argument("-o", "--out", metavar="FILE", help="write here, not to the screen")
    for each in (convert, sweep, proj, cube, project, preimage, hull, difference):
        each.add_argument(
            "--to",
            choices=["ine", "ext"],
            help="inequalities or vertices (default: by the name of --out; otherwise convert "
            "gives the other form, and the rest keep the input's)",
        )
    along = "the coordinate, counted from 0 (default: the last)"
    sweep.add_argument("-k", "--axis", type=int, metavar="K", help=along)
    choice = proj.add_mutually_exclusive_group()
    choice.add_argument("-k", "--axis", type=int, metavar="K", help=along)
    choice.add_argument("--onto", metavar="I,J,...", help="keep only these coordinates")
    project.add_argument(
        "--onto", required=True, metavar="I,J,...", help="the coordinates to keep, counted from 0"
    )


def _add_questions(command: Adder) -> None:
    command("volume", "The exact volume of a polytope.", "cube.ine")
    points = command("points", "List a polytope's integer points.", "cube.ine --count")
    points.add_argument("--count", action="store_true", help="only count them, storing none")
    nearest = command("nearest", "The nearest point of a polyhedron.", "cube.ine --point 3,-1,1/2")
    nearest.add_argument("--point", required=True, metavar="A,B,...", help="where to measure from")
    ball = command("ball", "The largest ball inside: the Chebyshev centre.", "cube.ine")
    ball.add_argument(
        "--tolerance",
        default="1e-9",
        metavar="T",
        help="how far the radius may fall short of the best (default: 1e-9)",
    )
    ball.add_argument(
        "--within-hull", action="store_true", help="for a flat set, a ball of its own dimension"
    )
    command("incidence", "The file's rows, from 1, at each vertex or on each facet.", "cube.ine")
    command("edges", "The pairs of a file's points, from 1, that are edges.", "cloud.ext")
    faces = command("faces", "Count or list a polyhedron's faces.", "cube.ine --list 1")
    faces.add_argument("--list", type=int, metavar="DIM", help="list the faces of this dimension")

    arrange = command(
        "arrange", "Cut a polyhedron or the space by hyperplanes.", "box.ine --plane 1,-1=0"
    )
    plot = command(
        "plot", "Draw a polyhedron, sweep, lattice, arrangement or diagram.", "cube.ine -o cube.png"
    )
    for each in (arrange, plot):
        each.add_argument(
            "--plane",
            action="append",
            default=[],
            metavar="A,B,...=C",
            help="a hyperplane that cuts FILE's polyhedron; may be repeated",
        )
        each.add_argument("--planes", metavar="FILE", help="a .ine file of such hyperplanes")
    arrange.description = (
        f"{arrange.description}\nWith no --plane or --planes, FILE's rows cut the whole space."
    )
    plot.add_argument("-o", "--out", required=True, metavar="FILE", help=".png, .svg or .pdf")
    kind = plot.add_mutually_exclusive_group()
    kind.add_argument("--sweep", type=int, metavar="K", help="show the sweep along x_K")
    kind.add_argument("--hasse", action="store_true", help="draw the face lattice")
    kind.add_argument("--arrangement", action="store_true", help="draw FILE's rows as lines")
    kind.add_argument("--delaunay", action="store_true", help="triangulate FILE's points")
    kind.add_argument("--voronoi", action="store_true", help="draw the cells of FILE's points")
    _add_weights(plot)
    _add_within(plot)

    maximize = command("maximize", "Maximise a linear function.", "cube.ine --objective 1,-2,1/3")
    maximize.add_argument(
        "--objective",
        metavar="A,B,...",
        help="the coefficients (default: the file's maximize or minimize line)",
    )
    maximize.add_argument("--minimize", action="store_true", help="find the least value instead")


def _add_diagrams(command: Adder) -> None:
    delaunay = command("delaunay", "Triangulate a file's points, numbered from 1.", "cloud.ext")
    delaunay.add_argument(
        "--cells", action="store_true", help="list the unique cells, without breaking ties"
    )
    voronoi = command(
        "voronoi", "The cell of each of a file's points.", "cloud.ext --within square.ine"
    )
    voronoi.add_argument(
        "--to", choices=["ine", "ext"], help="print each cell as a cdd file of this kind"
    )
    _add_weights(delaunay)
    _add_weights(voronoi)
    _add_within(voronoi)


def _add_weights(command: Parser) -> None:
    command.add_argument(
        "--weights",
        metavar="A,B,...|FILE",
        help="a weight for each point, taken off its squared distances; a file has one on a line",
    )


def _add_within(command: Parser) -> None:
    command.add_argument("--within", metavar="FILE", help="clip Voronoi cells to this polyhedron")
