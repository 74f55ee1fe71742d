"""What the words above a price list's column say: what it holds, and in which unit."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal, TypeAlias

from bnc.instances.numerals import CURRENCY
from bnc.instances.water.epanet_units import FOOT, INCH

Role: TypeAlias = Literal[
    "inner", "diameter", "nominal", "outer", "wall", "sdr", "price", "roughness", "unit", "other"
]
DIAMETERS: tuple[Role, ...] = ("inner", "diameter", "nominal", "outer")
MILLIMETRE = 1e-3

_LENGTHS = {
    "mm|millimet(?:er|re)s?": MILLIMETRE,
    "cm|centimet(?:er|re)s?": 0.01,
    "inch(?:es)?|ins?|zoll|pulgadas?|pouces?|\"|''|″|”|′′": INCH,
    # Prices are often by the linear metre or foot.
    "m|met(?:er|re|ro)s?|mtrs?|lm|ml|lfm|rm": 1.0,
    "ft|foot|feet|lf": FOOT,
    "km": 1e3,
    "yd|yards?": 3 * FOOT,
    "mft|millifeet": FOOT / 1000,
}
_ROLES: dict[Role, str] = {
    "unit": "^(units?|uom|per|einheit|unite|unidade?)( of measure)?$",
    "price": r"(unit)?(costs?|prices?)|rate|\w*preise?|\w*kosten|prix|cout|precio|cost[eo]|custo"
    "|preco|prezzo|prijs",
    "roughness": r"roughness|rauh?(ig)?h?[ek]+it|rugos\w+|scabrezza|hazen|hw|h w|manning|chw"
    "|c (factor|value|coefficient)",
    "wall": r"wall|thickness|wand\w*|epaisseur|espesor|espessura|spessore",
    "sdr": "s?dr",
    "inner": r"inner|internal|inside|d?int|(?<!nominal )bore|i ?d|^[dø] ?i|innen\w*|interi(eu|o)r"
    "|interno",
    "outer": r"outer|outside|external|d?ext|o ?d|^[dø] ?[ae]|aussen\w*|exteri(eu|o)r|e[sx]terno",
    "nominal": r"dn|nominal\w*|nom|nps|nb|nennweite",
    "diameter": r"diamet(er|re|ro)s?|diam|dia|\w*durchmesser|ø|^d|sizes?",
}
"""The first that matches counts: "Cost by diameter" is a price."""
_NOT_A_BORE = "pressure|class|rating|length|weight|mass|code|coating|lining|flow|area|volume|stock"
_PER = re.compile(r"(?:/|\b(?:per|pro|par|por|je)\b)\s*+(\d{1,4}(?:\.\d{1,3})?)?\s*+(.*)")
_LINEAR = re.compile(r"\b(?:lin(?:ea[lr])?|running|lfd)\b\.?")
_MONEY = re.compile(rf"(?<![^\W\d_])(?:{CURRENCY})(?![^\W\d_])")


@dataclass(frozen=True)
class Heading:
    position: int
    text: str

    @property
    def words(self) -> str:
        """In lower case, without accents or punctuation."""
        return " ".join(re.findall(r"[^\W_]+", _folded(self.text)))

    @property
    def role(self) -> Role:
        words = self.words
        if _MONEY.search(self.text[:200]) and (self.per is not None or " " not in words):
            return "price"
        for role, pattern in _ROLES.items():
            if re.search(rf"\b(?:{pattern})\b", words):
                excluded = role in DIAMETERS and re.search(rf"\b(?:{_NOT_A_BORE})\b", words)
                return "other" if excluded else role
        return "other"

    @property
    def length(self) -> float | None:
        """The unit of a diameter or a roughness, in m. None if there is not exactly one."""
        words = re.findall(r"[^\W\d_]+|''|′′|[\"″”]", _folded(self.text))
        # In "Diameter in mm" and "Sizes in stock", "in" is no unit.
        is_inch = words[-1:] == ["in"] or re.search(r"[(\[]in\.?[)\]]", self.text.lower())
        named = [word for word in words if word != "in" or is_inch]
        units = {unit for word in named if (unit := length_of(word))}
        if not units and {"dn", "nps"} & set(words):
            return MILLIMETRE if "dn" in words else INCH
        return units.pop() if len(units) == 1 else None

    @property
    def per(self) -> float | None:
        """The length that a price is for, in m. It is 0 where the price is for something else."""
        text = _LINEAR.sub("", _folded(self.text)).replace("_", " ")
        stated = [_PER.match(text, found.start()) for found in re.finditer(r"/|\b[pj]", text)]
        lengths = set()
        for found in filter(None, stated):
            word = re.match(r"[^\W_]*", found[2])[0]  # type: ignore[index]
            if unit := length_of(word):
                lengths.add(float(found[1] or 1) * unit)
            elif re.fullmatch(r"kg|t|ton\w*|lbs?|m[23]|ft[23]|pipe|piece|pcs?|ea(ch)?|joint", word):
                lengths.add(0.0)
        return lengths.pop() if len(lengths) == 1 else None


def length_of(unit: str) -> float | None:
    """In m."""
    text = _folded(unit).strip(" .")
    return next((size for names, size in _LENGTHS.items() if re.fullmatch(names, text)), None)


def _folded(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[A-Z])", " ", text[:200])
    letters = unicodedata.normalize("NFKD", spaced.replace("⌀", "ø").casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
