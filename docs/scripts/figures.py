"""``python -m docs.scripts.figures [page ...]`` draws the manual's figures from its pages' own examples."""

import contextlib
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from docs.scripts.examples import ROOT, run_examples

Page = SimpleNamespace
# A drawing gives a figure, or the name of one that the page's commands wrote.
Drawing = Callable[[Page], Figure | str]
# By the stem of the page, then by the name of the figure.
FIGURES: dict[str, dict[str, Drawing]] = {}

X, OFFSET, TIME, DEPTH = "x (m)", "offset (m)", "time (s)", "depth (m)"


class Panel(NamedTuple):
    """`scale` is the array whose amplitudes set the grey scale, if not `values`."""

    title: str
    values: np.ndarray
    across: np.ndarray
    down: np.ndarray
    labels: tuple[str, str] = (X, TIME)
    scale: np.ndarray | None = None
    is_velocity: bool = False


def side_by_side(*panels: Panel) -> Figure:
    figure, axes = plt.subplots(1, len(panels), figsize=(10, 3.7), layout="constrained")
    for ax, panel in zip(axes, panels, strict=True):
        extent = (*panel.across[[0, -1]], *panel.down[[-1, 0]])
        if panel.is_velocity:
            figure.colorbar(ax.imshow(panel.values.T, extent=extent, aspect="auto"))
        else:
            size = np.abs(panel.values if panel.scale is None else panel.scale)
            clip = max(np.percentile(size, 99.5), 0.3 * size.max())
            ax.imshow(panel.values.T, extent=extent, aspect="auto", cmap="gray", vmin=-clip, vmax=clip)
        ax.set(title=panel.title, xlabel=panel.labels[0], ylabel=panel.labels[1])
    return figure


def on_page(stem: str, name: str = "") -> Callable[[Drawing], Drawing]:
    def register(drawing: Drawing) -> Drawing:
        FIGURES.setdefault(stem, {})[name or stem] = drawing
        return drawing

    return register


def sections(page: Page, arrays: dict[str, np.ndarray]) -> Figure:
    return side_by_side(*(Panel(*item, page.section.x, page.section.t) for item in arrays.items()))


def gather(page: Page, title: str, values: np.ndarray) -> Panel:
    return Panel(title, values, page.gather.offsets, page.gather.t, (OFFSET, TIME), page.gather.data)


def depth_image(page: Page, title: str, values: np.ndarray, is_velocity: bool = False) -> Panel:
    return Panel(title, values, page.x, page.z, (X, DEPTH), is_velocity=is_velocity)


@on_page("first-inversion", "first-migration")
def first_migration(page: Page) -> Figure:
    return sections(page, {"section": page.d, "true image": page.section.image, "migrated": page.migrated})


@on_page("first-inversion")
def first_inversion(page: Page) -> Figure:
    images = {"3 plain iterations": page.plain.model, "3 with Ws and Wm": page.result.model}
    return sections(page, {"section": page.d} | images)


@on_page("first-inversion", "first-convergence")
def first_convergence(page: Page) -> Figure:
    return page.runs.plot(plt.subplots(figsize=(6, 3.5), layout="constrained")[1])


@on_page("multiples")
def multiples(page: Page) -> str:
    return "qc.png"


@on_page("migrate-a-line")
def migrate_a_line(page: Page) -> str:
    return "depth.png"


@on_page("migrate-a-line", "migrate-a-line-velocity")
def velocity_of_a_line(page: Page) -> str:
    return "velocity.png"


@on_page("gaps")
def gaps(page: Page) -> Figure:
    arrays = {"recorded": page.recorded, "filled": page.filled, "error": page.filled - page.gather.data}
    return side_by_side(*(gather(page, *item) for item in arrays.items()))


@on_page("velocity-transform")
def velocity_transform(page: Page) -> Figure:
    axes = 1000 * page.slowness, page.gather.t, ("slowness (s/km)", TIME)
    scans = Panel("velocity stack", page.stack, *axes), Panel("least squares", page.scan, *axes)
    return side_by_side(gather(page, "gather", page.gather.data), *scans)


@on_page("radon")
def radon(page: Page) -> Figure:
    return side_by_side(
        gather(page, "after normal moveout", page.corrected),
        Panel("Radon panel", page.panel, page.far_moveout, page.t, ("moveout at the far offset (s)", TIME)),
        gather(page, "without the curved events", page.primaries),
    )


@on_page("time-migration")
@on_page("stolt")
def one_pass_migration(page: Page) -> Figure:
    return sections(page, {"section": page.section.data, "image": page.image})


@on_page("dmo")
def dmo(page: Page) -> Figure:
    pulses = np.zeros(page.D.dimsd)
    pulses[page.x.size // 2] = sum(np.exp(-(((page.t - time) / 0.012) ** 2)) for time in (0.4, 0.8, 1.2))
    arrays = {"offset of 400 m": page.recorded, "DMO of three pulses": page.D.H @ pulses}
    return sections(page, arrays | {"after NMO, DMO and migration": page.image})


@on_page("depth")
def depth(page: Page) -> Figure:
    return side_by_side(
        Panel("third shot", page.data[2], page.recs[0], page.t),
        depth_image(page, "migrated", page.migrated),
        depth_image(page, "least squares", page.least_squares),
    )


@on_page("multiple-arrivals")
def multiple_arrivals(page: Page) -> Figure:
    shots = {"first arrivals": page.first[0], "all arrivals": page.every[0]}
    figure = side_by_side(
        depth_image(page, "velocity (m/s)", page.lens, is_velocity=True),
        *(Panel(*item, page.x, page.t, scale=page.every) for item in shots.items()),
    )
    figure.axes[0].plot([-300, 0], [0, 690], "r*", markersize=10, clip_on=False)
    for ax in figure.axes[1:3]:
        ax.set_ylim(0.9, 0.68)
    return figure


@on_page("split-step")
def split_step(page: Page) -> Figure:
    return side_by_side(
        depth_image(page, "velocity (m/s)", page.vel, is_velocity=True),
        Panel("section", page.section, page.x, page.t),
        depth_image(page, "migrated", page.image),
    )


@on_page("datuming")
def datuming(page: Page) -> Figure:
    shots = {"on the hills": page.shots[30], "on the datum": page.datumed[30]}
    return side_by_side(*(Panel(*item, page.x, page.t) for item in shots.items()))


@on_page("continuation")
def continuation(page: Page) -> Figure:
    return side_by_side(
        Panel("offset of 280 m", page.data, page.recorded.survey.midpoints[0], page.t),
        Panel("zero offset", page.section, page.x, page.t),
    )


@on_page("stacking")
def stacking(page: Page) -> Figure:
    return side_by_side(
        depth_image(page, "model", page.model),
        Panel("data", page.data, page.x, page.t),
        depth_image(page, "asymptotic inverse", page.image),
    )


@on_page("matching")
def matching(page: Page) -> Figure:
    images = {"migrated": page.migrated, "filtered": page.image}
    return side_by_side(*(depth_image(page, *item) for item in images.items()))


def run_and_draw(page: Path, folder: Path) -> None:
    """Run a page's examples in an empty folder, and put its figures in `folder`."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        variables = run_examples(page)
        for name, drawing in FIGURES.get(page.stem, {}).items():
            figure = drawing(variables)
            if isinstance(figure, str):
                shutil.copyfile(figure, folder / f"{name}.png")
            else:
                figure.savefig(folder / f"{name}.png", dpi=90)
    plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for stem in sys.argv[1:] or FIGURES:
        run_and_draw(ROOT / "docs" / f"{stem}.md", ROOT / "docs/figures")
