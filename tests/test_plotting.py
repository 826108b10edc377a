import sys

import matplotlib.pyplot as plt
import numpy as np
import pylops
import pytest

import pylops_stack as ps
from tests.inversion.conftest import Dense


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def identity(**axes):
    Op = pylops.Identity(tuple(map(len, axes.values())))
    Op.model_axes = Op.data_axes = {name: np.array(values, float) for name, values in axes.items()}
    return Op


def test_convergence_against_iteration_and_seconds(rng):
    Op = Dense()
    runs = ps.compare(Op, Op @ rng.standard_normal(Op.dims), niter=5)
    by_iteration, by_time = runs.plot().axes
    assert [line.get_label() for line in by_iteration.lines] == ["plain", "preconditioned"]
    for left, right, result in zip(by_iteration.lines, by_time.lines, runs.values(), strict=True):
        np.testing.assert_array_equal(left.get_data(), [np.arange(6), result.residuals])
        np.testing.assert_array_equal(right.get_data(), [result.seconds, result.residuals])
    figure, ax = plt.subplots()
    assert runs.plot(ax, log=False) is figure
    assert (len(ax.lines), ax.get_yscale()) == (2, "linear")


def test_panels_have_physical_axes_and_one_scale(rng):
    Op = Dense()
    d = Op @ rng.standard_normal(Op.dims)
    result = ps.invert(Op, d, niter=2)
    panels = {ax.get_title(): ax for ax in result.plot().axes}
    images = {name: ax.images[0] for name, ax in panels.items()}
    assert list(panels) == ["data", "model", "prediction", "residual"]
    assert (panels["data"].get_xlabel(), panels["model"].get_xlabel()) == ("offset", "slowness")
    np.testing.assert_allclose(images["data"].get_extent(), [-50, 950, 1.05, 0.45])
    np.testing.assert_allclose(images["residual"].get_array(), (d - Op @ result.model).T)
    assert images["data"].get_clim() == images["prediction"].get_clim() == images["residual"].get_clim()


def test_a_chain_keeps_the_positions_of_its_traces():
    Op = pylops.Restriction((10, 6), [7, 1, 2], axis=0) @ Dense()
    d = np.arange(18.0).reshape(3, 6)
    (ax,) = ps.plot_panels(Op, d, np.zeros(24), panels="data").axes
    np.testing.assert_array_equal(ax.collections[0].get_coordinates()[0, :, 0], [50, 150, 450, 950])
    np.testing.assert_array_equal(ax.collections[0].get_array(), d[[1, 2, 0]].T)
    assert ax.yaxis_inverted()


def test_traces_at_one_position_are_all_shown():
    d = np.arange(6.0).reshape(3, 2)
    (ax,) = ps.plot_panels(identity(x=[5, 0, 5], t=[0, 1]), d, d, panels=["data"]).axes
    np.testing.assert_array_equal(ax.images[0].get_array(), d[[1, 0, 2]].T)


@pytest.mark.parametrize(("at", "where", "title"), [(None, 1, "y = 10"), ({"x": 2.9}, np.s_[:, 3], "x = 3")])
def test_volumes_are_sliced(rng, at, where, title):
    Op = identity(y=[0, 10, 20], x=range(4), t=range(5))
    d = rng.standard_normal(Op.dims) + 1j
    (ax,) = ps.plot_panels(Op, d, d, panels=["model"], at=at).axes
    np.testing.assert_array_equal(ax.images[0].get_array(), d[where].real.T)
    assert ax.get_title() == f"model, {title}"


@pytest.mark.parametrize("dims", [(5,), (1, 5), (3, 5)])
def test_zeros_on_an_operator_without_axes(dims):
    figure = ps.plot_panels(pylops.Identity(dims), np.zeros(dims), np.zeros(dims))
    assert [ax.get_ylabel() for ax in figure.axes] == [f"index {len(dims) - 1}"] * 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": np.ones((6, 4))}, "model must have shape.*transposed"),
        ({"panels": ["image"]}, "panels must be one of"),
        ({"clip": 101}, "clip is a percentile"),
        ({"at": {"y": 0}}, "at names"),
        ({"ax": [1, 2]}, "ax must hold 4"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        ps.plot_panels(Dense(), np.ones((10, 6)), **{"model": np.ones((4, 6))} | options)


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        ps.plot_panels(Dense(), np.ones((10, 6)), np.ones((4, 6)))
