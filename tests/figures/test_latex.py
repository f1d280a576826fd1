"""The LaTeX tables, compiled by pdfLaTeX and read back from the PDF."""

import os
import shutil
import subprocess

import pytest

import ibfd_pipeline as ibfd
from ibfd_pipeline.figures.latex import number_cell
from ibfd_pipeline.figures.latex_text import escaped

LABELS = [r"[a] 5% & $x$ #1 \input{no} ~^_", '*b <|> -- "c" é\nΔ ≥ −10⁻³']
#: Latin letters, also Romanian and Vietnamese ones; Greek letters, also as symbols and from a
#: formula; punctuation; superscripts and subscripts.
BLOCKS = ("!~", "¡ſ", "Șț", "Ạỹ", "Άώ", "ϐϖ", "ϰϲ", "ϴϵ", "𝛼𝜛", "‐‖", "⁰₎")
SIGNS = "ℓℏ\u2126\u212a℃∆∂∇∞∑√×⋅±≤≥≪≈∼≠∝∈∪→↔⇒′…‰€™"
HAS_TEX = all(map(shutil.which, ("pdflatex", "pdftotext")))


@pytest.mark.parametrize(
    ("value", "half_width", "text"),
    [
        (227.34, 12.6, r"$227 \pm 13$"),
        (227.34, 0.26, r"$227.3 \pm 0.3$"),
        (-0.0001, 0.9, r"$0.000 \pm 0.900$"),
        (3.61e7, 1.2e6, r"$(3.61 \pm 0.12) \times 10^{7}$"),
        (0.01234, float("nan"), "$0.0123$"),
        (float("nan"), 1, "--"),
    ],
)
def test_a_number_has_the_digits_that_its_interval_needs(value, half_width, text):
    assert number_cell(value, half_width) == text


@pytest.mark.parametrize(
    ("label", "text"),
    [
        ("ϵ ε ϕ φ ς ℓ", r"$\epsilon$ $\varepsilon$ $\phi$ $\varphi$ $\varsigma$ $\ell$"),
        ("5 \u00b5s, 50 \u2126, 30°", r"5 $\mu$s, 50 $\Omega$, 30$^\circ$"),
        ("ΑΒΡ", "ABP"),
        ("θ\u0302 Pₘₐₓ 10⁻³", r"$\hat{\mbox{$\theta$}}$ P$_{max}$ 10$^{-3}$"),
        ("基站 й", "基站 й"),
    ],
)
def test_each_sign_becomes_its_own_command(label, text):
    assert escaped(label) == text


@pytest.mark.skipif(not HAS_TEX and not os.environ.get("CI"), reason="needs .ci/install-tex")
def test_the_tables_compile_and_labels_stay_text(made_up, folder):
    schemes = dict(zip(LABELS, [{"algorithm": "mm"}, {"algorithm": "colgen"}], strict=True))
    study = made_up({"si_db": [-110, -70], "scheme": schemes}, csi_error=0.2)
    figures = {
        "means": {"x": "si_db", "y": "cpu_seconds", "bands": False},
        "gain": {"x": "scheme", "y": "peak_energy_efficiency", "gain_over": {"si_db": -70}},
        "cdf": {"cdf": "peak_rate_dl", "panels": "scheme"},
    }
    for name, keys in figures.items():
        ibfd.plot(study, **keys, save=name)
    body = "".join(rf"\input{{{name}}}\newpage" for name in figures)
    letters = [chr(code) for first, last in BLOCKS for code in range(ord(first), ord(last) + 1)]
    body += " ".join(map(escaped, [*letters, *SIGNS]))
    preamble = r"\documentclass{article}\usepackage{booktabs}\pdfpagewidth=50cm"
    (folder / "paper.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
    latex = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-interaction=nonstopmode", "paper"]
    done = subprocess.run(latex, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    text = subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], text=True)
    row = next(line for line in text.splitlines() if r"[a] 5% & $x$ #1 \input{no}" in line)
    assert f"{study.cpu_seconds[0, 0].mean().item():.2f}" in row
    assert '*b<|>--"c"' in text.replace(" ", "")
