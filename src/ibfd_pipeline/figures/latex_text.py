"""Any label as LaTeX that prints it, with the commands and fonts of a plain `article`."""

import re
import unicodedata


def _commands(signs: str, names: str, form: str = "$\\{}$") -> dict[str, str]:
    return {sign: form.format(name) for sign, name in zip(signs, names.split(), strict=True)}


_GREEK = _commands(
    "αβγδεϵζηθϑικϰλμνξπϖρϱσςτυφϕχψωΓΔΘΛΞΠΣΥΦΨΩ",
    "alpha beta gamma delta varepsilon epsilon zeta eta theta vartheta iota kappa kappa lambda mu "
    "nu xi pi varpi rho varrho sigma varsigma tau upsilon varphi phi chi psi omega "
    "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
) | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_MATHS = _commands(
    "ℓℏℜℑ∆∂∇∞∅∀∃∑∏∫√×⋅∙∗∘⊕⊗±∓≤⩽≥⩾≪≫≈≃∼≅≠≡∝∈∉⊂⊆⊃⊇∪∩∧∨⊥∥∣→←↔↑↓⇒⇐⇔⟨⟩⌊⌋⌈⌉⋯★",
    "ell hbar Re Im Delta partial nabla infty emptyset forall exists sum prod int surd times cdot "
    "cdot ast circ oplus otimes pm mp leq leq geq geq ll gg approx simeq sim cong neq equiv propto "
    "in notin subset subseteq supset supseteq cup cap wedge vee perp parallel mid to leftarrow "
    "leftrightarrow uparrow downarrow Rightarrow Leftarrow Leftrightarrow langle rangle lfloor "
    "rfloor lceil rceil cdots star",
) | _commands("−<>|°′″∕⁄", r"- < > | ^\circ ' '' / /", "${}$")
#: LaTeX's default encoding lacks these.
_IN_T1 = {sign: rf"{{\fontencoding{{T1}}\selectfont {sign}}}" for sign in "ÐðÞþĐđŊŋ«»‹›‚„"}
#: No font of LaTeX has these letters, so a bar is laid over another.
_BARRED = _commands("ĦħŦŧ", "H h T t", r"\mbox{{\rlap{{--}}{}}}")
_ESCAPES = (
    _GREEK
    | _MATHS
    | _IN_T1
    | _BARRED
    | {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {'"': r"\texttt{\char34}", "`": r"\textasciigrave{}", "ĸ": r"\textsc{k}", "ʼ": "'"}
    # After a row's end or a rule, LaTeX would read these as the start of an argument.
    | {"[": "{[}", "*": "{*}"}
)
#: Each combining mark, as a command on its letter.
_ACCENTS = _commands(
    "\u0300\u0301\u0302\u0303\u0304\u0305\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327\u0331",
    "` ' ^ ~ = = u . \" r H v d c b",
    "\\{}{{%s}}",
) | {
    "\u0309": r"\mbox{\rlap{\raisebox{.2ex}{\,'}}%s}",
    "\u031b": r"\mbox{%s\kern-.1em'}",
    "\u0326": r"\textcommabelow{%s}",
    "\u0328": r"{\fontencoding{T1}\selectfont\k{%s}}",
}
#: Those of text would stand beside a Greek letter, or beside one that has an accent already.
_MATH_ACCENTS = _commands(
    "\u0300\u0301\u0302\u0303\u0304\u0305\u0306\u0307\u0308\u030c",
    "grave acute hat tilde bar bar breve dot ddot check",
    r"$\{}{{\mbox{{%s}}}}$",
)
_SCRIPTS = {"^": "⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹ⁱⁿ", "_": "₊₋₀₁₂₃₄₅₆₇₈₉ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ"}
#: A run of superscripts or of subscripts, or else a character with the marks on it.
_PIECE = re.compile("".join(f"[{signs}]+|" for signs in _SCRIPTS.values()) + ".[\u0300-\u036f]*")


def escaped(text: str) -> str:
    """Text that LaTeX prints as it stands, on one line. Other scripts are left to XeLaTeX."""
    text = unicodedata.normalize("NFC", "".join(c if c.isprintable() else " " for c in text))
    return re.sub("-(?=-)", "-{}", _PIECE.sub(lambda found: _piece(found[0]), text))


def _piece(text: str) -> str:
    if text in _ESCAPES:
        return _ESCAPES[text]
    for sign, script in _SCRIPTS.items():
        if text[0] in script:
            return f"${sign}{{{unicodedata.normalize('NFKC', text).replace('−', '-')}}}$"
    letter, *marks = list(unicodedata.normalize("NFD", text))
    if marks and set(marks) <= _ACCENTS.keys() and _is_latin_or_greek(letter):
        is_dotted = letter in "ij" and unicodedata.combining(marks[-1]) == 230  # A mark above.
        text = f"\\{letter}" if is_dotted else _piece(letter)
        for mark in marks:
            is_letter = text.lstrip("\\").isalpha()
            text = (_ACCENTS if is_letter else _ACCENTS | _MATH_ACCENTS)[mark] % text
        return text
    # Such as the micro sign, ligatures, and the italic letters of a formula copied from a PDF.
    plain = unicodedata.normalize("NFKC", text)
    return escaped(plain) if plain != text and plain[0] != " " and text not in "…™¼½¾" else text


def _is_latin_or_greek(letter: str) -> bool:
    return unicodedata.name(letter, "").startswith(("LATIN", "GREEK"))
