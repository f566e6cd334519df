"""The programs in examples/."""

import runpy
from pathlib import Path

import numpy as np


def load(name):
    return runpy.run_path(Path(__file__).parents[2] / "examples" / f"{name}.py")


def test_the_papers_tables(capsys):
    example = load("paper_tables")
    by_tn, refined, by_numpy = np.array([errors[:3] for _, errors in example["rows"]()]).T
    assert (by_tn <= [1e-14, 2e-13, 1e-14, 1e-14, 1e-14, 1e-14]).all()
    assert refined.max() <= 3e-16
    assert by_numpy.min() > 1e-5
    example["main"]()
    assert "4.1e+32" in capsys.readouterr().out


def test_error_band(tmp_path):
    figure = load("error_band")["draw"]()
    figure.savefig(tmp_path / "picture.png")
    leverages = [segment[1, 1] for segment in figure.axes[1].collections[0].get_segments()]
    np.testing.assert_allclose(sum(leverages), 7)


def test_error_against_degree(tmp_path):
    figure = load("error_against_degree")["draw"]()
    figure.savefig(tmp_path / "picture.png")
    for axes in figure.axes:
        worst = {line.get_label(): line.get_ydata().max() for line in axes.lines}
        assert worst["lagrange_tp.fit"] <= 3e-16
        assert worst["numpy.polyfit"] > 1e-3


def test_trend_map(tmp_path):
    example = load("trend_map")
    example["draw"]().savefig(tmp_path / "picture.png")
    images, truth = example["simulate"]()
    found = images.ltp.trend("year")
    assert (found.slope.isnull() == (images.count("year") < 2)).all()
    assert 0.93 < (abs(found.slope - truth) < 2 * found.stderr).sum() / found.stderr.count() < 0.96


def test_continuum():
    example = load("continuum")
    plain, clipped = (line.get_ydata() for line in example["draw"]().axes[0].lines)
    truth = example["simulate"]()[2]
    assert abs(clipped - truth).max() < 0.01 < 0.05 < abs(plain - truth).max()


def test_sky():
    example = load("sky")
    background = example["draw"]().axes[1].images[0].get_array()
    assert abs(background - example["simulate"]()[3]).max() < 1


def test_movie():
    example = load("movie")
    flattened = example["draw"]().axes[7].images[0].get_array()
    _, _, movie, background = example["simulate"]()
    assert abs(flattened - (movie - background)[-1]).max() < 1.5


def test_smoothing(tmp_path):
    figure = load("smoothing")["draw"]()
    figure.savefig(tmp_path / "picture.png")
    truth, ours, theirs = (line.get_ydata() for line in figure.axes[0].lines)
    assert abs(ours - truth).max() < 0.2 < 0.5 < abs(theirs - truth).max()
    assert (figure.axes[1].lines[0].get_ydata() == 1).all()
