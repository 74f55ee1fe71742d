from bnc.report.tables import render


def test_names_in_tables_stay_text():
    """No markup of Markdown, LaTeX or the terminal takes effect."""
    rows = [["[a](b)|<i>\\x_$\x1b", "5%"]]
    markdown, latex, text = (render(["n", "g"], rows, s, 1) for s in ("markdown", "latex", "text"))
    assert r"| \[a\](b)\|\<i\>\\x\_\$\\x1b |" in markdown
    assert r"{[}a](b)\textbar{}\textless{}i\textgreater{}\textbackslash{}x\_\$" in latex
    assert r"5\%" in latex and "\x1b" not in text
