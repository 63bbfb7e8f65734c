"""Saving figures and tables, and the page that shows them all."""

import json
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from bench import OUT, ROOT, markdown, publish

from scenemotion.pipeline.reporting.plots import new_figure, save_picture

FOLDER = OUT / "figures"
PAPERS = {
    "gp-tracklet-codebook": "Lasdas, Timofte and Van Gool: Non-Parametric Motion-Priors for Flow Understanding",
    "crowd-hmm": "Kratz and Nishino: Tracking Pedestrians Using Local Spatio-Temporal Motion Patterns",
    "group-labelling": "Marques, Jorge, Abrantes and Lemos: Tracking Groups of Pedestrians in Video Sequences",
    "transition-kde": "Saleemi, Shafique and Shah: Probabilistic Modeling of Scene Dynamics",
    "local-transitions": "Jacobs, Dixon and Pless: Location-Specific Transition Distributions for Tracking",
}
PAGE = """<!doctype html><html lang="en"><meta charset="utf-8"><title>scenemotion: the five papers</title>
<style>body { font: 16px/1.45 system-ui, sans-serif; max-width: 70rem; margin: auto; padding: 1rem; }
img { max-width: 100%; } figure { margin: 2rem 0; } small { color: #55606e; } table { border-collapse: collapse; }
td, th { padding: 0.2rem 0.8rem; border-bottom: 1px solid #d5dae1; text-align: left; }</style>
<h1>The five papers, reproduced</h1>
<p>The papers' own footage is not available. Each figure says what it was made from instead.</p>
{% for paper, items in papers.items() if items %}<h2>{{ titles[paper] }}</h2>
{% for item in items %}<figure>
<figcaption><b>{{ item.name }}.</b> {{ item.caption }} <small>{{ item.data }}</small></figcaption>
{% if item.picture %}<img src="{{ paper }}/{{ item.picture }}" alt="{{ item.name }}">{% endif %}
{% if item.rows %}<table>{% for row in item.rows %}{% set cell = "th" if loop.first else "td" %}
<tr>{% for value in row %}<{{ cell }}>{{ value }}</{{ cell }}>{% endfor %}</tr>{% endfor %}</table>{% endif %}
</figure>{% endfor %}{% endfor %}</html>"""


def panels(rows: int, columns: int, height: float = 3.0) -> Any:
    """Return the axes of a new figure as a flat array. `height` is that of one row, in inches."""
    return new_figure(13, height * rows).subplots(rows, columns, squeeze=False).ravel()


SEEDS = (0, 1, 2)


def spread(values: Sequence[float], digits: int = 2) -> str:
    """Format a result over several seeds as "mean (minimum to maximum)"."""
    return f"{np.mean(values):.{digits}f} ({min(values):.{digits}f} to {max(values):.{digits}f})"


class Paper:
    """The figures and tables of one paper, which are saved for the gallery as they are added."""

    def __init__(self, name: str) -> None:
        self.name, self.items = name, list[dict[str, Any]]()
        self.options: dict[str, Any] = {"config": name, "quiet": True}
        """The API's options that select the paper's preset."""

    def figure(self, number: int | str, axes: Any, caption: str, *sources: Any) -> None:
        """Save the figure that `axes` belong to as the paper's Fig. `number`, with credit to `sources`."""
        save_picture(FOLDER / self.name / f"{number}.png", np.ravel(axes)[0].figure)
        self._add(f"Fig. {number}", caption, sources, picture=f"{number}.png")

    def table(
        self,
        name: str,
        header: Sequence[str],
        rows: list,
        caption: str,
        *sources: Any,
        digits: int = 2,
        gallery_only: Collection[str] = (),
    ) -> None:
        """Add a table to the gallery, and to the paper's page in the docs if that has a marker for `name`.

        `gallery_only` names the columns, and the rows by their first cell, that the docs leave out.
        """
        text = markdown(header, rows, digits)
        lines = [line.strip("| ").replace("`", "").split(" | ") for line in text.splitlines()]
        self._add(name, caption, sources, rows=[lines[0], *lines[2:]])
        # A table from a generated stand-in must not replace one that the docs attribute to public data.
        page = DOCS / f"{self.name}.md"
        if f"<!-- {self.name} {name} -->" in page.read_text("utf-8") and not any(each.stands_in for each in sources):
            columns = [column for column, title in enumerate(header) if title not in gallery_only]
            kept = [[row[column] for column in columns] for row in [header, *rows] if row[0] not in gallery_only]
            publish(f"{self.name} {name}", markdown(kept[0], kept[1:], digits), page)

    def _add(self, name: str, caption: str, sources: Sequence[Any], **content: Any) -> None:
        data = "; ".join(dict.fromkeys(source.credit for source in sources))
        self.items.append({"name": name, "caption": caption, "data": data and f"Data: {data}.", **content})
        (FOLDER / self.name).mkdir(parents=True, exist_ok=True)
        (FOLDER / self.name / "items.json").write_text(json.dumps(self.items), "utf-8")
        print(f"{self.name}: {name}", flush=True)


DOCS = ROOT / "docs" / "papers"


def write_gallery() -> Path:
    """Write the page that shows every paper's saved figures and tables, and return its path."""
    lists = {paper: FOLDER / paper / "items.json" for paper in PAPERS}
    papers = {paper: json.loads(path.read_text("utf-8")) for paper, path in lists.items() if path.exists()}
    page = jinja2.Environment(autoescape=True).from_string(PAGE).render(papers=papers, titles=PAPERS)
    (FOLDER / "index.html").write_text(page, "utf-8")
    return FOLDER / "index.html"
