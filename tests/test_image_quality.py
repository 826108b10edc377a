"""Default settings on finite-difference shots, judged by the image as well as by the residual."""

import warnings

import numpy as np
import pytest
from scipy.special import hankel2

import pylops_stack as ps
from benchmarks._wave_equation import ricker, shots
from benchmarks._wave_problems import faulted, marmousi_waves
from benchmarks.image_quality import command_score, scored_run

pytest.importorskip("eikonalfm")
pytestmark = pytest.mark.filterwarnings("ignore::pylops_stack.ConvergenceWarning")


def test_the_finite_differences_reflect_as_the_closed_form_does():
    # The record ends before the sides, which absorb imperfectly, can send the reflection back.
    vel, t = np.full((161, 120), 2000.0), 0.002 * np.arange(220)
    vel[:, 60:] = 2200
    omega = 2 * np.pi * np.fft.rfftfreq(4096, 0.002)[1:]
    source = np.fft.rfft(ricker(0.002 * np.fft.fftfreq(4096, 1 / 4096), 15))
    mirrored = np.r_[0, -0.25j * hankel2(0, omega * 2 * 297.5 / 2000)]
    exact = 200 / 4200 * np.fft.irfft(source * mirrored)[: t.size]
    assert np.linalg.norm(shots(vel, 5.0, [80], t, 15)[0, 80] - exact) < 0.1 * np.linalg.norm(exact)


@pytest.mark.parametrize("noise", [0, 1])
def test_preconditioning_brings_a_good_image_sooner(noise):
    problem = faulted().with_noise(noise)
    (plain, plain_scores), (default, scores) = (
        scored_run(problem, 20, precondition=on) for on in (False, True)
    )
    assert (default[2:] <= 1.02 * plain[2:]).all()
    assert default[6] <= plain[10]
    assert scores[2] > plain_scores[2] + 0.03
    assert scores[9] > max(plain_scores) - 0.05


@pytest.mark.parametrize("noise", [0, 1])
def test_the_inverse_is_a_better_image_than_the_adjoint(noise):
    problem = faulted().with_noise(noise)
    Op, data = problem.operator(), problem.data * problem.mute
    assert problem.score(Op.asymptotic_inverse() @ data) > problem.score(Op.H @ data) + 0.03


def test_reflectivity_needs_the_half_integral_of_the_signature():
    problem = faulted()
    right, turned = (
        problem.score(ps.invert(*problem.problem(**options), niter=3).model)
        for options in ({}, {"wav": problem.signature()})
    )
    assert turned < 0.85 * right


@pytest.mark.parametrize("noise", [0, 1])
def test_the_command_needs_no_option(noise, tmp_path):
    problem = faulted().with_noise(noise)
    best = max(scored_run(problem, 5)[1])
    assert command_score(problem, tmp_path, "--damp", "0", "--no-robust", "--niter", "4") > best - 0.02
    # These shots have no bursts, so the robust weights can only cost: 0.01 here.
    assert command_score(problem, tmp_path) > best - 0.035


@pytest.mark.slow
def test_marmousi(field_data, tmp_path):
    problem = marmousi_waves(field_data)
    plain, plain_scores = scored_run(problem, 10, precondition=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        default, scores = scored_run(problem, 20)
    assert default[5] <= plain[10]
    assert (default[2:11] <= plain[2:]).all()
    assert scores[2] >= max(plain_scores)
    assert scores[-1] > max(plain_scores) - 0.04 or any("fitting noise" in str(w.message) for w in caught)
    Op, data = problem.operator(), problem.data * problem.mute
    assert problem.score(Op.asymptotic_inverse() @ data) > problem.score(Op.H @ data) + 0.05
    assert command_score(problem, tmp_path) > max(scores)
