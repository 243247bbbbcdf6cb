"""What a report is made of, and its HTML. All text is escaped; only our own SVG passes as markup."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from edge.files.model_file import method_of
from edge.settings import Settings
from edge.study.cohort.run import Run
from edge.study.table import Table


@dataclass(frozen=True, slots=True)
class Chart:
    title: str
    svg: str
    note: str = ""


Block = Table | Chart | str


@dataclass(frozen=True, slots=True, kw_only=True)
class Page:
    kind: str
    title: str
    simulated: bool
    simulated_share: str = ""  # such as "2 of 5 ", if only some of it is simulated
    conclusion: Sequence[str] = ()
    warnings: Sequence[str]
    facts: Mapping[str, str]  # the headline figures, by their names
    sections: Mapping[str, Sequence[Block]]  # by their headings; an empty one is not shown


def render(page: Page) -> str:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["table"] = lambda block: isinstance(block, Table)
    return environment.get_template("page.html").render(page=page, version=version("nicp-edge"))


def how_analysed(run: Run) -> str:
    usual, used = Settings(), run.settings
    changed = [
        f"{name} = {value}"
        for name in used.analysis.__struct_fields__
        if (value := getattr(used.analysis, name)) != getattr(usual.analysis, name)
    ]
    changed += [f"the limits of {kind}" for kind in used.alerts]
    settings = f"The settings were the defaults{', but for ' * bool(changed)}{', '.join(changed)}."
    return f"{settings} The trained model was: {method_of(run.model)}." if run.model else settings
