"""The order of a RAW file's sections and fields in each version, as far as we read them."""

VERSIONS = range(29, 37)

# A name is followed by the versions that have it there, unless all do. A dash is a field we skip.
_SECTIONS = """
    general bus load fixshunt:31-36 droop:36-36 generator ratingset:36-36 acline sysswd:34-36
    transformer area twotermdc vscdc swshunt:29-30 impcor ntermdc msline zone iatransfer owner facts
    swshunt:31-36 gne:31-36 indmach:31-36 loadtype:36-36 interface:36-36 element:36-36 sub
"""
_LATER_RATINGS = " -:34-36" * 9
_FIELDS = {
    "caseid": "ic sbase rev",
    "bus": "ibus name baskv ide gl:29-30 bl:29-30 area zone owner:31-36 vm va owner:29-30 "
    "nvhi:31-36 nvlo:31-36",
    "load": "ibus loadid stat area zone pl ql ip iq yp yq owner - - "
    "dgenp:34-36 dgenq:34-36 dgenm:34-36",
    "fixshunt": "ibus shntid stat gl bl",
    "generator": "ibus machid pg qg qt qb vs ireg -:35-36 mbase zr zx rt xt gtap stat rmpct pt pb",
    "ratingset": "name rate1 rate2 rate3",
    "acline": f"ibus jbus ckt rpu xpu bpu name:34-36 rate1 rate2 rate3 {_LATER_RATINGS} "
    "gi bi gj bj stat",
    "sysswd": "ibus jbus ckt xpu rsetnam:36-36 rate1:34-35 rate2:34-35 rate3:34-35"
    + " -:34-35" * 9
    + " stat nstat met stype name",
    "transformer": "ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat - - - - - - - - vecgrp "
    "zcod",
    "impedances": "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar",
    **{
        f"winding{k}": f"windv{k} nomv{k} ang{k} wdg{k}rate1 wdg{k}rate2 wdg{k}rate3 "
        f"{_LATER_RATINGS} cod{k} cont{k} -:35-36 rma{k} rmi{k} vma{k} vmi{k} ntp{k} tab{k}"
        for k in (1, 2, 3)
    },
    "twotermdc": "name mdc rdc setvl vschd",
    "rectifier": "ipr nbr anmxr anmnr rcr xcr",
    "inverter": "ipi nbi anmxi anmni rci xci",
    "vscdc": "name mdc rdc",
    **{
        f"converter{k}": f"ibus{k} type{k} mode{k} dcset{k} acset{k} - - - - - - maxq{k} minq{k}"
        for k in (1, 2)
    },
    "ntermdc": "name nconv ndcbs ndcln mdc vconv vcmod vconvn",
    "ntermdcconv": "ib - - - - - - - - - - - setvl",
    "msline": "ibus jbus mslid met:31-36 " + " ".join(f"dum{k}" for k in range(1, 10)),
    "facts": "name ibus jbus mode pdes",
    "swshunt": "ibus shntid:35-36 modsw adjm:32-36 stat:32-36 vswhi vswlo swreg -:35-36 "
    "rmpct:30-36 rmidnt binit",
    "indmach": "ibus imid stat - - - - - - - - - - pset",
    "subswd": "inode jnode swdid name type stat",
}
# The words by which a comment names a section. The first that fits counts.
TITLES = {
    "general": "SYSTEM.WIDE",
    "droop": "DROOP",
    "ratingset": "RATING",
    "sub": "SUBSTATION",
    "sysswd": "SWITCHING",
    "swshunt": "SWITCHED",
    "fixshunt": "FIXED",
    "loadtype": "LOAD TYPE",
    "load": "LOAD",
    "bus": "BUS",
    "generator": "GENERAT",
    "impcor": "IMPEDANCE",
    "acline": "NON.?TRANSFORMER|^BRANCH",
    "transformer": "^TRANSFORMER(?! ADJ)",
    "iatransfer": "INTER.?AREA",
    "area": "AREA",
    "twotermdc": "TWO.TERMINAL",
    "vscdc": "VSC|VOLTAGE SOURCE",
    "ntermdc": "MULTI.TERMINAL",
    "msline": "MULTI.SECTION",
    "zone": "ZONE",
    "owner": "OWNER",
    "facts": "FACTS",
    "gne": "GNE",
    "indmach": "INDUCTION",
    "element": "INTERFACE ELEMENT",
    "interface": "INTERFACE",
}
_NOUNS = {
    "general": "system-wide",
    "fixshunt": "fixed shunt",
    "acline": "branch",
    "sysswd": "system switching device",
    "twotermdc": "two-terminal DC",
    "vscdc": "VSC DC line",
    "swshunt": "switched shunt",
    "impcor": "impedance correction",
    "ntermdc": "multi-terminal DC",
    "msline": "multi-section line",
    "iatransfer": "inter-area transfer",
    "indmach": "induction machine",
    "ratingset": "rating set",
    "sub": "substation",
}


def sections_in(version: int) -> list[str]:
    return _chosen(_SECTIONS, version)


def fields_in(version: int) -> dict[str, list[str]]:
    """The field names of each kind of line, in this version."""
    return {kind: _chosen(names, version) for kind, names in _FIELDS.items()}


def heading_of(section: str) -> str:
    """What PSS/E's manual calls a section."""
    return _NOUNS.get(section, section).upper()


def _chosen(names: str, version: int) -> list[str]:
    chosen = []
    for name, _, span in (word.partition(":") for word in names.split()):
        if not span or int(span[:2]) <= version <= int(span[3:]):
            chosen.append(name)
    return chosen
