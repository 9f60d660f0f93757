"""A PowSyBl network from a file, an archive or a folder.

We unpack everything ourselves, within the limits on size, and PowSyBl reads a plain copy.
"""

import io
import re
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote_plus
from xml.parsers import expat
from zipfile import ZipFile

from geom.errors import InputError, quote, warn
from geom.support import limits
from geom.support.extras import require_extra
from geom.support.text_files import decompressed, read_bytes, reading
from power.errors import listing
from power.formats.foreign import calling

# By the suffix of a file that holds a whole network, the one that PowSyBl expects.
_WHOLE = {suffix: suffix for suffix in (".xiidm", ".jiidm", ".biidm", ".uct")}
_WHOLE |= {".iidm": ".xiidm", ".json": ".jiidm", ".ucte": ".uct"}
_PROFILE = re.compile(r"(?<![A-Z])(EQ|TP|SSH|SV)(?![A-Z])")  # in the name of a CGMES file
_MOST_NESTING = 2  # operators send an archive of archives, one for each profile
_CARRIES_POWER = re.compile(
    rb"<\w+:(?:ACLineSegment|PowerTransformer|SeriesCompensator|EquivalentBranch|EnergyConsumer"
    rb"|(?:Non)?ConformLoad|EnergySource|(?:As|S)ynchronousMachine|ExternalNetworkInjection"
    rb'|PowerElectronicsConnection|[CV]sConverter)\s+rdf:ID="([^"]*)"'
)


def network_from_files(path: Path) -> Any:
    with calling("PowSyBl cannot be started"):
        library = require_extra("pypowsybl.network", "powsybl")
    unpacker = _Unpacker()
    for own in _paths(path):
        if own == path:
            unpacker.add_file(own)
        else:
            with reading(own.name):
                unpacker.add_file(own)
    files, buffer = _of_one_network(unpacker.files), io.BytesIO()
    with ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    is_cgmes = all(name.endswith(".xml") for name in files)
    what = "CGMES model, which may need its boundary set beside it" if is_cgmes else "network"
    with calling(f"PowSyBl cannot read the {what}"):
        network = library.load_from_binary_buffer(buffer)
        if is_cgmes:
            _check_cgmes(network, list(files.values()))
    return network


def _paths(path: Path) -> list[Path]:
    """The files to read for a path.

    A CGMES profile brings along the files whose names differ from it only in EQ, TP, SSH or SV.
    """
    if path.is_dir():
        return sorted(filter(_may_be_profile, path.iterdir()))
    if not _PROFILE.search(path.stem) or not _may_be_profile(path):
        return [path]
    pattern = _PROFILE.sub("", path.name)
    alike = (own for own in path.parent.iterdir() if _PROFILE.search(own.stem))
    return sorted(own for own in alike if _PROFILE.sub("", own.name) == pattern)


def _may_be_profile(path: Path) -> bool:
    return path.suffix.lower() in (".xml", ".zip") and path.is_file()


class _Unpacker:
    """Collects the files that could be part of a network. The limits hold for them all together."""

    def __init__(self) -> None:
        self.files: list[tuple[str, bytes]] = []
        self._packed = self._unpacked = 0

    def add_file(self, path: Path) -> None:
        name, data = path.name, read_bytes(path)
        self._packed += len(data)
        if data.startswith(b"\x1f\x8b"):
            name, data = re.sub(r"(?i)\.gz$", "", name), decompressed(data)
        self._count(len(data))
        self._add(name, data, 0)

    def _count(self, size: int) -> None:
        self._unpacked += size
        limits.check_unpacked(self._unpacked, self._packed)

    def _add(self, name: str, data: bytes, depth: int) -> None:
        if not name.lower().endswith(".zip"):
            self.files.append((name, data))
            return
        if depth == _MOST_NESTING:
            raise InputError(f"archives are nested more than {_MOST_NESTING} deep")
        with calling("this is not a zip archive, or it is damaged"):
            archive = ZipFile(io.BytesIO(data))
            # No more of a member is unpacked than the size that the archive states for it.
            self._count(sum(member.file_size for member in archive.infolist()))
            for member in archive.infolist():
                own = PurePosixPath(member.filename.replace("\\", "/"))
                is_hidden = own.name.startswith(".")
                if own.suffix.lower() in (*_WHOLE, ".xml", ".zip") and not is_hidden:
                    with archive.open(member) as stream:
                        self._add(own.name, stream.read(member.file_size), depth + 1)


def _of_one_network(files: list[tuple[str, bytes]]) -> dict[str, bytes]:
    """The files of exactly one network, renamed so that PowSyBl recognises their format."""
    profiles: dict[str, bytes] = {}
    networks: list[tuple[str, str, bytes]] = []
    for number, (name, data) in enumerate(files):
        suffix = PurePosixPath(name).suffix.lower()
        if suffix in (".xml", ".xiidm", ".iidm"):
            with reading(name) if len(files) > 1 else calling("this is not XML"):
                root = _root_of(data)
            if root.endswith("RDF"):
                profiles[f"{number}_{name[: -len(suffix)]}.xml"] = data
            elif root.endswith("network"):
                networks.append((name, ".xiidm", data))
        elif suffix in _WHOLE and (suffix != ".json" or b'"caseDate"' in data):
            networks.append((name, _WHOLE[suffix], data))
    if len(networks) + bool(profiles) > 1:
        names = [quote(name) for name, *_ in networks] + ["a CGMES model"] * bool(profiles)
        raise InputError(f"it holds several networks: {listing(names)}; give one of them alone")
    if not networks and not profiles:
        raise InputError("it holds no network in CGMES, IIDM or UCTE")
    return profiles or {f"network{suffix}": data for _, suffix, data in networks}


def _root_of(data: bytes) -> str:
    """Check XML, and return its root's name. PowSyBl would not say which file is damaged."""
    parser, names = expat.ParserCreate(), []

    def start(name: str, attributes: object) -> None:
        names.append(name)
        parser.StartElementHandler = None

    def refuse(*_: object) -> None:
        raise InputError(f"line {parser.CurrentLineNumber}: a DOCTYPE is not read")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse
    try:
        parser.Parse(data, True)
    except (expat.ExpatError, LookupError) as error:
        raise InputError(f"the XML is damaged or cut short: {error}") from None
    return names[0]


def _check_cgmes(network: Any, profiles: list[bytes]) -> None:
    """Refuse an incomplete CGMES model, or warn of the equipment that was dropped from it.

    PowSyBl itself reads a model that lacks a profile, and quietly drops what it cannot place.
    """
    has_hypothesis = any(b"SteadyStateHypothesis" in data for data in profiles)
    if not has_hypothesis and not network.get_loads()["p0"].any():
        raise InputError("the CGMES model lacks its SSH profile, which has the loads and outputs")
    known = {*network.get_identifiables().index, *network.get_aliases()["alias"]}
    listed = (
        id.decode(errors="replace") for data in profiles for id in _CARRIES_POWER.findall(data)
    )
    ids = (id.removeprefix("_") for id in listed)
    if lost := [id for id in ids if not known & {id, f"_{id}", unquote_plus(id)}]:
        if not len(network.get_buses()):
            raise InputError("nothing in the CGMES model is connected; it may lack its TP profile")
        warn(f"PowSyBl leaves these out, perhaps for want of the boundary set: {listing(lost)}")
