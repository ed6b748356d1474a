from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd

from marketcore.report.page import Section, Table, render
from marketcore.report.plain import plain

NAMES = ["<b>=1+1</b>", "</script><i>x", "A &amp; B", "%{y} $x$", "007"]


def test_a_chart_becomes_json():
    chart = {"x": [date(2026, 1, 2)], "y": np.array([1.5, np.nan]), "z": pd.Series([Decimal("0.10")])}
    assert plain(chart) == {"x": ["2026-01-02"], "y": [1.5, None], "z": [0.1]}


def test_a_table_shows_cents_and_gaps():
    rows = pd.DataFrame({"count": [1200], "amount": [Decimal("-1234.50")], "mw": [-1e-9], "gap": [np.nan]})
    page = render("t", [Section("s", tables=[rows])], library_at="plotly.js")
    cells = "".join(f'<td class="n">{cell}</td>' for cell in ("1,200", "-1,234.50", "0.00", ""))
    assert cells in page


def test_names_stay_text_in_prose_tables_axes_legends_and_hovers(browser, tmp_path):
    bars = [{"type": "bar", "name": name, "x": [name], "y": [1]} for name in NAMES]
    chart = {"data": bars, "layout": {"title": NAMES[0], "xaxis": {"type": "category"}, "barmode": "stack"}}
    section = Section(NAMES[0], NAMES, [chart], [Table(NAMES[1], pd.DataFrame({NAMES[0]: NAMES}))])
    path = tmp_path / "page.html"
    path.write_text(render(NAMES[1], [section]), "utf-8")
    with browser(path) as page:
        assert page.title() == NAMES[1]
        for where in ("section p", "td", ".xtick", ".legendtext"):
            assert sorted(page.locator(where).all_text_contents()) == sorted(NAMES)
        page.locator(".bars .point").first.hover(force=True)
        page.wait_for_selector(".hovertext")
        assert page.locator(".hovertext .name").text_content() == NAMES[0]
        assert page.locator("b, i").count() == 0
        assert page.asked == [path.as_uri()]
