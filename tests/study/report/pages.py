"""What must hold of every report, in a real browser."""

import re

# A4 less the page's margins, in CSS pixels.
PRINTED_WIDTH, PRINTED_HEIGHT = 695, 1009
CLIPPED_LABELS = """svgs => svgs.flatMap(svg => [...svg.querySelectorAll('text')].filter(text => {
    const inner = text.getBoundingClientRect(), outer = svg.getBoundingClientRect();
    return inner.left < outer.left - 2 || inner.right > outer.right + 2
        || inner.top < outer.top - 2 || inner.bottom > outer.bottom + 2;
}).map(text => text.textContent))"""
HEIGHTS = "all => all.map(one => one.getBoundingClientRect().height)"
PRINTED = {"A4": (PRINTED_WIDTH, PRINTED_HEIGHT), "Letter": (718, 943)}
# A PDF says on which page, and how far down, each target of a link lies.
LINK_TO_EACH = """all => all.forEach((one, i) => {
    one.id = `part${i}`;
    document.querySelector('nav').insertAdjacentHTML('beforeend', `<a href="#part${i}"></a>`);
})"""


def open_offline(page, path):
    """Fails if the page asks for anything beyond itself, or the browser complains of it."""
    requests, complaints = [], []
    page.context.set_offline(True)
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(path.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert complaints == []
    assert not re.search(r"\b(nan|None|inf)\b", page.inner_text("body"))


def printed_pages(page):
    """Fails if anything is cut off, on a telephone or on paper."""
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.locator(".scrolls").evaluate_all(
        "all => all.every(one => one.scrollWidth <= one.clientWidth)"
    )
    assert page.locator("svg").evaluate_all(CLIPPED_LABELS) == []
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PRINTED_WIDTH, "height": PRINTED_HEIGHT})
    assert page.evaluate("document.documentElement.scrollWidth") <= PRINTED_WIDTH
    assert max(page.locator(".short, svg").evaluate_all(HEIGHTS)) < PRINTED_HEIGHT
    assert page.locator("svg").evaluate_all(CLIPPED_LABELS) == []
    return len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))


def filled_shares(page, paper):
    """How far down each printed page is filled, as a share of its height."""
    width, height = PRINTED[paper]
    page.emulate_media(media="print")
    page.set_viewport_size({"width": width, "height": height})
    parts = page.locator("dl, svg.wide, tr, p, figcaption")
    parts.evaluate_all(LINK_TO_EACH)
    heights, pdf, filled = parts.evaluate_all(HEIGHTS), page.pdf(format=paper), {}
    paper_pt = float(re.search(rb"/MediaBox \[0 0 \S+ ([\d.]+)", pdf)[1])
    for part, sheet, up_pt in re.findall(rb"/part(\d+) \[(\d+) 0 R /XYZ \S+ (\S+)", pdf):
        bottom = (paper_pt - float(up_pt)) / 0.75 + heights[int(part)]
        filled[int(sheet)] = max(filled.get(int(sheet), 0), bottom / height)
    return [share for _, share in sorted(filled.items())]


def table(page, title):
    rows = page.get_by_role("table", name=title).locator("tbody tr")
    return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.innerText))")
