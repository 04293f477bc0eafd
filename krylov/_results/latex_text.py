"""Any text, written so that pdfLaTeX sets it with no package."""

import re
import unicodedata

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
    " upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
# Unicode's name for each symbol of mathematics.
_SYMBOLS = {
    "script small l": r"\ell",
    "minus sign": "-",
    "almost equal to": r"\approx",
    "tilde operator": r"\sim",
    "less-than or equal to": r"\leq",
    "greater-than or equal to": r"\geq",
    "not equal to": r"\neq",
    "much less-than": r"\ll",
    "much greater-than": r"\gg",
    "plus-minus sign": r"\pm",
    "multiplication sign": r"\times",
    "division sign": r"\div",
    "middle dot": r"\cdot",
    "dot operator": r"\cdot",
    "infinity": r"\infty",
    "square root": r"\surd",
    "double vertical line": r"\|",
    "parallel to": r"\|",
    "element of": r"\in",
    "n-ary summation": r"\Sigma",
    "partial differential": r"\partial",
    "nabla": r"\nabla",
    "leftwards arrow": r"\leftarrow",
    "rightwards arrow": r"\rightarrow",
    "degree sign": r"{}^\circ",
    "prime": "{}'",
    "dagger": r"\dagger",
    "check mark": r"\surd",
    "ballot x": r"\times",
}
# Letters and marks that LaTeX's default font has, as it has the accents below.
_NATIVE = (
    "ßæÆœŒøØłŁ§¶\N{EN DASH}\N{EM DASH}\N{LEFT SINGLE QUOTATION MARK}"
    "\N{RIGHT SINGLE QUOTATION MARK}“”"
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)


def _greek(name: str) -> str:
    case = "small" if name.islower() else "capital"
    return unicodedata.lookup(f"greek {case} letter {name.replace('mbd', 'md')}")


_ESCAPES = (
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    # Braces keep a cell's first [ or * from being read as an option of the \\ before it.
    | {letter: f"{{{letter}}}" for letter in "[]*`"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
    | {_greek(name): f"$\\{name}$" for name in _GREEK.split()}
    | {unicodedata.lookup(name): f"${command}$" for name, command in _SYMBOLS.items()}
)


def escaped(text: str) -> str:
    """Return text for LaTeX. A character that its fonts lack is written as, say, [U+4E2D]."""
    letters = "".join(map(_letter, unicodedata.normalize("NFC", text)))
    return re.sub("-(?=-)", "-{}", letters)  # or the two hyphens of a flag would become a dash


def _letter(letter: str) -> str:
    if not letter.isprintable():
        return " "
    if letter in _ESCAPES or letter.isascii() or letter in _NATIVE:
        return _ESCAPES.get(letter, letter)
    plain = unicodedata.normalize("NFKD", letter)
    base, marks = plain[0], plain[1:]
    kind = unicodedata.decomposition(letter).partition(" ")[0]
    if kind in ("<super>", "<sub>"):
        return rf"\text{kind[1:-1]}script{{{escaped(plain)}}}"
    if marks and base.isascii() and base.isalpha() and all(mark in _ACCENTS for mark in marks):
        text = {"i": r"\i", "j": r"\j"}.get(base, base)
        for mark in marks:
            text = f"\\{_ACCENTS[mark]}{{{text}}}"
        return text
    if kind.startswith("<"):  # a variant of other characters, such as the micro sign
        return escaped(plain)
    return f"{{[}}U+{ord(letter):04X}{{]}}"
