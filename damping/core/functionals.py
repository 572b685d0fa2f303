"""The names of density functionals: one spelling for each, and the correction that a name holds."""

import re
from functools import cache
from typing import NamedTuple

FUNCTIONALS: tuple[str, ...] = (
    *("B2PLYP", "B3LYP", "B97-D", "BLYP", "BP86", "LC-wPBE", "PBE", "PBE0", "HF"),
    # Semilocal
    *("B97M", "B97M-V", "BOP", "BPBE", "HCTH", "HCTH120", "HCTH407", "M06-L", "M11-L", "MN12-L"),
    *("MN15-L", "mPWLYP", "mPWPW91", "N12", "OLYP", "OPBE", "PBEhPBE", "PBEsol", "PKZB", "PW91"),
    *("PW91P86", "r2SCAN", "revPBE", "revTPSS", "RPBE", "rPW86PBE", "rSCAN", "SCAN", "SVWN"),
    *("tHCTH", "TPSS", "XLYP"),
    # Hybrid
    *("B1B95", "B1LYP", "B1P86", "B3LYP5", "B3LYPG", "B3P86", "B3PW91", "B97", "B97-1", "B97-2"),
    *("B98", "BHLYP", "BMK", "DM21", "M05", "M05-2X", "M06", "M06-2X", "M06-HF", "M08-HX", "MN15"),
    *("mPW1B95", "mPW1KCIS", "mPW1LYP", "mPW1PW91", "mPWB1K", "mPWKCIS1K", "O3LYP", "PBE1KCIS"),
    *("PBE38", "PBEh1PBE", "PW1PW", "PW6B95", "PWB6K", "r2SCAN0", "r2SCAN50", "r2SCANh"),
    *("revPBE0", "revPBE38", "revTPSS0", "revTPSSh", "SOGGA11-X", "tHCTHhyb", "TPSS0", "TPSS1KCIS"),
    *("TPSSh", "X3LYP"),
    # Range-separated
    *("CAM-B3LYP", "HISS", "HSE03", "HSE06", "HSEsol", "LC-whPBE", "LRC-wPBE", "M11", "MN12-SX"),
    *("N12-SX", "wB97", "wB97M", "wB97M-V", "wB97X", "wB97X-D", "wB97X-V"),
    *("wB97X-noD", "wB97X-noD3", "wB97X-noVV10"),
    # Double hybrid
    *("B2GP-PLYP", "DSD-BLYP", "DSD-PBEB95", "DSD-PBEP86", "mPW2PLYP", "PWPB95", "revDSD-PBEP86"),
    *("DSD-BLYP-2013", "DSD-PBEP86-2011"),
    # With a basis set and corrections of their own
    *("B97-3c", "HF-3c", "PBEh-3c", "r2SCAN-3c", "wB97X-3c"),
)
_SYNONYMS = {"BP": "BP86", "BHandHLYP": "BHLYP", "PBE1PBE": "PBE0", "PBEPBE": "PBE"}

_CORRECTIONS = {
    "": "",
    "none": "",
    **dict.fromkeys(("d30", "d3zero", "gd3"), "D3(0)"),
    **dict.fromkeys(("d3m0", "d3mzero", "d3zerom"), "D3M(0)"),
    **dict.fromkeys(("d3bj", "gd3bj"), "D3(BJ)"),
    **dict.fromkeys(("d3mbj", "d3bjm"), "D3M(BJ)"),
    "d3op": "D3(OP)",
    "d3cso": "D3(CSO)",
    "gd2": "D2",
}
_THREE_BODY = re.compile(r"(.+?)\+?(?:atm|abc)")
_DASHES = str.maketrans("‐‑–−", "----")
_GRIMME = (
    r"G?D[234]M?(?:[\s_-]*\(?(?:BJM?|0|ZEROM?|OP|CSO)\)?)?"
    r"(?:[\s_+,-]*\(?(?:ATM|ABC|MBD|2B)\)?)?"
)
_OTHERS = r"D\*?|D3S|D4S|DISP|NL|R?VV10|MBD(?:[@-]\w+)?|TS(?:-?SCS)?|XDM(?:\(\w+\))?|dDsC|ULG|vdW"
_SUFFIX = re.compile(
    rf"(.+?)(?:(?:[\s_+.:/-]+(?:with |DFT-?)?)"
    rf"({_GRIMME}(?:[\s_+-]*gCP)?|{_OTHERS})|\s*\(({_GRIMME})\))",
    re.IGNORECASE,
)
# With no separator, as in Gaussian's PW6B95D3. Letter case tells it from a name like "hybrid3".
_JOINED_SUFFIX = re.compile(rf"(.+?)((?=G?D[234]|(?i:g?d3m?\(?(?:bj|zero|0)))(?i:{_GRIMME}))")
# A correction anywhere in a name that cannot be split, as in PBE-D4(EEQ) or D3-PBE.
_MENTION = re.compile(
    r"(?<![a-z\d])(?:G?D[234](?:M?(?:BJ|ZERO)|M|T?Z|H4X?|REV)?|u?MBD|XDM|r?VV10|rV|vdW|BJ|DCP|LRD"
    r"|CHG|DAS\d*|gCP|disp(?:ersion)?)(?![a-z\d])",
    re.IGNORECASE,
)
_DENIAL = re.compile(r"(?i)(?<![a-z])(?:no|without|w/o)[\s_-]*(?:G?D|VV10|vdW)|[\s_-]free\b")
# Functionals that were fitted together with a dispersion term, and go by one name with it.
_BUILT_IN = {
    r".*b97[mx]v|(?:lc|r|(?:rev)?scanl?)?vv10|coach": "VV10",
    r"(?:hf|pbeh|hse|b97|b3lyp|r2scan|wb97x)3cv?": "3c",
    r"wb97xd|apfd|wm05d|ssbd|b2plypd|mpw2plypd": "D",
    r"cf22d": "D3(0)",
    r".*vdwdf.*|opt(?:pbe|b88|b86b)vdw|m?beefvdw": "vdW-DF",
}
_LIBXC_NAME = re.compile(r"(?:HYB_)?(?:LDA|M?GGA)_(?:XC|X|C)_", re.IGNORECASE)
# Published names whose functional is not the one before the hyphen.
_DISPERSION_FREE_PARTS = {
    **{("wB97X", name): "wB97X-noVV10" for name in ("D3(BJ)", "D4")},
    **{("wB97X", name): "wB97X-noD3" for name in ("D3", "D3(0)")},
    **{("B97", name): "B97-D" for name in ("D2", "D3", "D3(0)", "D3(BJ)", "D3M(0)", "D3M(BJ)")},
    ("wB97X-V", "VV10"): "wB97X-noVV10",
    ("wB97M-V", "VV10"): "wB97M",
    ("B97M-V", "VV10"): "B97M",
    ("wB97X-D", "D"): "wB97X-noD",
}


@cache
def spelling_key(name: str) -> str:
    """Reduce a name to what stays the same however it is typed: ``ωB97X-V`` → ``wb97xv``."""
    return re.sub(r"[\s_\-‐‑–−]", "", name.casefold().replace("ω", "w").replace("²", "2"))


_CANONICAL = {spelling_key(name): name for name in FUNCTIONALS} | {
    spelling_key(synonym): name for synonym, name in _SYNONYMS.items()
}


def canonical_functional(name: str) -> str:
    """Return the usual spelling of a functional. One not listed here comes back as it was typed.

    So compare names by their `spelling_key`.
    """
    return _CANONICAL.get(spelling_key(name), name.strip())


def canonical_correction(name: str) -> str:
    """Return the usual spelling of a dispersion correction: ``GD3BJ`` → ``D3(BJ)``."""
    key = re.sub(r"[(),]", "", spelling_key(name))
    if three_body := _THREE_BODY.fullmatch(key):
        return f"{_CORRECTIONS.get(three_body[1], three_body[1].upper())}-ATM"
    return _CORRECTIONS.get(key, name.strip().upper())


class ParsedName(NamedTuple):
    """A method's name, taken apart.

    Attributes:
        functional: the name without its correction, or the whole of it if that is built in.
        correction: the dispersion correction that the method's energies include. Empty for none.
        built_in: whether the correction stays in the name. It is part of the functional, as in
            ωB97X-V or r²SCAN-3c, or is written in a way that cannot be split off.
    """

    functional: str
    correction: str = ""
    built_in: bool = False

    @property
    def dispersion_free(self) -> str | None:
        """The functional that is left without the correction, or None if it has no name.

        It is not always the name before the hyphen: ωB97X-D3(BJ) is built on ωB97X-V without
        VV10, and not on the ωB97X of 2008.
        """
        plain = None if self.built_in else self.functional
        two_body = self.correction.removesuffix("-ATM")
        return _DISPERSION_FREE_PARTS.get((self.functional, two_body), plain)


def parse_name(name: str) -> ParsedName:
    """Split a name such as ``B3LYP-GD3BJ``, ``PBE-D3 (BJ)`` or ``PBE+MBD``, and spell both parts.

    B97-D is the functional of that name without its D2 term. A full libxc name, such as
    ``HYB_GGA_XC_WB97X_D3``, holds no D term either, since libxc has none.
    """
    name = canonical_functional(name)
    key = spelling_key(name)
    libxc = bool(_LIBXC_NAME.search(name))
    for pattern, correction in _BUILT_IN.items():
        if re.fullmatch(pattern, key) and (correction == "VV10" or not libxc):
            return ParsedName(name, correction, built_in=True)
    plain = name.translate(_DASHES)
    if key in _CANONICAL or libxc or _DENIAL.search(plain):
        return ParsedName(name)
    if (joined := re.fullmatch(r"(.+?)(d[234])", key)) and joined[1] in _CANONICAL:
        return ParsedName(_CANONICAL[joined[1]], canonical_correction(joined[2]))
    match = _SUFFIX.fullmatch(plain) or _JOINED_SUFFIX.fullmatch(plain)
    if match and "/" not in match[1]:  # which would be a basis set, or a composite recipe
        functional, correction = filter(None, match.groups())
        return ParsedName(canonical_functional(functional), canonical_correction(correction))
    if mention := _MENTION.search(plain):
        return ParsedName(name, canonical_correction(mention[0]), built_in=True)
    return ParsedName(name)
