"""The manual holds together as plain Markdown. The site's build checks it again, with another reader."""

from urllib.parse import unquote, urlsplit

from scripts.pictures.catalogue import SCENES
from tdviewer.gui.manual.pages import FOLDER, FRONT, contents, read_page
from tests.paths import ROOT

PAGES = sorted(FOLDER.rglob("*.md"))
ASSETS = ROOT / "assets"


def targets(page, kind, attribute):
    """Each local link or picture, as a file and an anchor."""
    links = (urlsplit(span.attrs[attribute]) for span in read_page(page).spans() if span.type == kind)
    return [
        ((page.parent / unquote(link.path)).resolve() if link.path else page, unquote(link.fragment))
        for link in links
        if not link.scheme
    ]


def test_the_front_page_lists_every_page_once():
    assert sorted([FRONT, *(path for group in contents().values() for path in group)]) == PAGES


def test_every_link_leads_to_a_page_and_a_heading():
    def leads_somewhere(page, path, anchor):
        # Only docs/ is installed, so its pages may not link out of it.
        there = path in PAGES if page in PAGES else path.exists()
        return there and (not anchor or anchor in {section.anchor for section in read_page(path).sections})

    links = [
        (page, *link) for page in (*PAGES, *ROOT.glob("*.md")) for link in targets(page, "link_open", "href")
    ]
    assert len(links) > 100
    assert [
        f"{page.name}: {path.name}#{anchor}"
        for page, path, anchor in links
        if not leads_somewhere(page, path, anchor)
    ] == []


def test_every_picture_is_there_and_small_and_made_by_the_script():
    made = {ASSETS / name for names in SCENES.values() for name in names}
    shown = {path for page in (*PAGES, ROOT / "README.md") for path, _ in targets(page, "image", "src")}
    assert shown | {ASSETS / "icon.png"} == made == set(ASSETS.iterdir())
    assert [
        path.name for path in made if path.stat().st_size > (800e3 if path.suffix == ".gif" else 300e3)
    ] == []
