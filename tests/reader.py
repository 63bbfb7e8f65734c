"""What a reader of the report does in the browser."""

import pandas as pd


def open_report(page, folder):
    page.goto((folder / "report.html").as_uri())
    page.wait_for_selector("body[aria-busy=false]")


def click(page, x, y, width=640, count=1):
    """At a point of a picture of this width."""
    scale = page.locator("#map").bounding_box()["width"] / width
    page.click("#map", position={"x": x * scale, "y": y * scale}, click_count=count)


def draw(page, tool, *points, width=640):
    page.check(f"#tools input[value={tool}]")
    for point in [*points, *points[: tool in ("zone", "ignore")]]:
        click(page, *point, width)


def save(page, link, path):
    with page.expect_download() as saving:
        page.click(link)
    saving.value.save_as(path)
    return path


def all_events(page, folder):
    page.click("#all button")
    return pd.read_csv(save(page, "#export", folder / "listed.csv"))


def table(page, name):
    """Its rows below the head, by their first cells."""
    rows = [row.split("\t") for row in page.locator(f"#{name} tr").all_inner_texts()]
    return {first: others for first, *others in rows[1:]}
