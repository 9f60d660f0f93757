"""The commands and options of `cascade`."""

from geom.support.frame import Parser, new_program


def build_parser(with_problem_options: bool = True) -> Parser:
    """Build the parser of `cascade`.

    The problem options of `solve` and `screen` can be left out, because they load gmpy2, which
    `cascade --help` need not wait for.
    """
    parser, add_command = new_program(
        "cascade", "Exact optimal load shedding against cascading failure in DC power networks."
    )

    def command(name: str, about: str, example: str, reads_network: bool = True) -> Parser:
        added = add_command(name, f"search.cli.commands.{name}:run", about, example)
        if reads_network:
            _network_options(added)
        return added

    solve = command("solve", "Find the control that serves the most load.", "ieee39 --horizon 3")
    if with_problem_options:
        _problem_options(solve)
    solve.add_argument(
        "--direction",
        action="append",
        default=[],
        metavar="NODE=X,...",
        help="keep controls in the span of these vectors, such as 39=1,4=-1/10,16=-9/10",
    )
    solve.add_argument(
        "--certificate", metavar="FILE", help="write a proof of the result; FILE.gz is compressed"
    )
    solve.add_argument(
        "--save",
        metavar="FILE",
        help="write the network after the plan: as .json, or for a MATPOWER case as .m",
    )
    solve.add_argument("--actions", metavar="FILE", help="write just the plan's actions as CSV")
    _output_options(solve)

    flow = command("flow", "Compute the DC power flow.", "pglib14 --dispatch proportional")
    _output_options(flow, report=False)

    simulate = command("simulate", "Run the cascade, with or without control.", "triangle")
    simulate.add_argument(
        "--controls",
        metavar="FILE",
        help="a solution from 'solve --json', or a plan from 'solve --csv' or 'solve --actions'",
    )
    simulate.add_argument(
        "--trip-at",
        metavar="LOADING",
        help="the loading above which a link trips, such as 120%% (default: a solution's own, or "
        "else 100%%)",
    )
    _output_options(simulate)
    for shows_flows in (flow, simulate):
        shows_flows.add_argument(
            "--decimals",
            action="store_true",
            help="with --json, round the flows; on a large grid their fractions take minutes",
        )

    verify = command("verify", "Check a certificate, or replay a solution.", "ieee39 proof.json")
    verify.add_argument("file", metavar="FILE", help="a certificate or a solution")

    screen = command(
        "screen", "Solve many outages, and rank them.", "pglib39 --depth 1 --out n1.jsonl"
    )
    screen.add_argument("--out", required=True, metavar="FILE", help="results; run again to resume")
    screen.add_argument(
        "--depth", type=int, metavar="K", help="every outage of exactly K links or generator nodes"
    )
    screen.add_argument(
        "--outages",
        metavar="FILE",
        help="a list: lines such as 'Label: e3, g5', a MATPOWER change table (.m), or PSS/E's .con",
    )
    screen.add_argument(
        "--subsystems", metavar="FILE", help="for a .con list's rules (default: the .sub beside it)"
    )
    screen.add_argument("--sample", type=int, metavar="N", help="only N of them, drawn at random")
    screen.add_argument("--seed", type=int, default=0, help="for --sample (default: 0)")
    screen.add_argument(
        "--worst",
        type=int,
        metavar="N",
        help="prove which N outages give up the most, without solving them all; with --outages, "
        "--depth 2 takes the list's entries in pairs",
    )
    screen.add_argument("--compact", action="store_true", help="store only what is shed and fails")
    where = screen.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, default=1, metavar="N", help="local processes (default: 1)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="a running Dask scheduler")
    screen.add_argument(
        "--top", type=int, default=10, metavar="N", help="rows in each ranking (default: 10)"
    )
    if with_problem_options:
        _problem_options(screen)
    _output_options(screen)

    convert = command("convert", "Write a network in our JSON format.", "case39.m case39.json")
    convert.add_argument("out", metavar="OUT", help="the JSON file to write")

    command("cases", "List the embedded networks.", "--json", reads_network=False)
    paper = command("paper", "Recompute the paper's examples and table.", "--exact", False)
    paper.add_argument("--exact", action="store_true", help="show long fractions in full")
    paper.add_argument("--certify", action="store_true", help="prove and check the table's entries")
    return parser


def _network_options(command: Parser) -> None:
    command.add_argument(
        "network",
        metavar="NETWORK",
        help="a name from 'cascade cases', or a file: ours (.json), MATPOWER (.m, .mat), PSS/E "
        "(.raw, .rawx), CGMES (.zip, a folder), XIIDM, UCTE (.uct), tables (.csv, .xlsx), "
        "pandapower (.json, .xlsx) or PyPSA (a folder, .nc, .xlsx)",
    )
    add = command.add_argument_group("the network").add_argument
    add("--nodes", metavar="FILE", help="the node table that goes with a CSV link table")
    add(
        "--outage",
        action="append",
        default=[],
        metavar="NAMES",
        help="links, generators or buses that are out, by id or name, such as e3,4-5,g5,bus:17",
    )
    add("--generators", action="store_true", help="make each generator a node of its own")
    add(
        "--reserve",
        metavar="SHARE",
        help="let each generator rise by this share of its maximum, such as 10%%; implies "
        "--generators",
    )
    add(
        "--ramp",
        metavar="SHARE",
        help="as --reserve, and let each generator fall only by this share and to its minimum, "
        "unless it is shut down",
    )
    add(
        "--dispatch",
        choices=["slack", "proportional"],
        help="how generation meets demand: the reference bus takes the imbalance (the default "
        "for MATPOWER, pandapower and PyPSA), or all generators share in proportion to PMAX",
    )
    add(
        "--rating",
        type=str.upper,
        choices=["A", "B", "C"],
        help="A, the default, is the normal rating; B and C are for emergencies",
    )
    add("--min-kv", metavar="KV", help="leave links below this voltage unmonitored")
    add("--rating-scale", metavar="X", help="multiply every capacity by X")
    add("--rating-from-flow", metavar="X", help="rate unlimited links at X times their base flow")
    add(
        "--weights",
        choices=["dc", "paper"],
        help="for MATPOWER, pandapower and PyPSA: 1/(x tap), the default, or x/((r^2 + x^2) tap)",
    )
    add("--ignore-phase-shifts", action="store_true", help="treat phase shifters as plain branches")
    add("--priorities", metavar="FILE.csv", help="what each load is worth: columns node, priority")
    add("--snapshot", metavar="S", help="of a PyPSA network: a label, or a position from 0")
    add("--encoding", metavar="NAME", help="of text that is not Unicode, such as cp1251")


def _problem_options(command: Parser) -> None:
    from search.core.options import DECLARATIONS

    for name, declaration in DECLARATIONS.items():
        if declaration.flag is not None:
            command.add_argument(f"--{name.replace('_', '-')}", default=None, **declaration.flag)


def _output_options(command: Parser, report: bool = True) -> None:
    command.add_argument("--exact", action="store_true", help="show fractions, not decimals")
    command.add_argument("--csv", metavar="FILE", help="also write the results as CSV")
    if report:
        command.add_argument("--report", metavar="FILE.html", help="also write an HTML page")
