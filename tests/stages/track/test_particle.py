from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made import Painted, config, extracted, sliding

from scenemotion.pipeline.settings.config import load_layer, resolve
from scenemotion.stages.core.mixture import Mixture
from scenemotion.stages.core.table import BOX, empty_table
from scenemotion.stages.extract.cuboids import CuboidGeometry
from scenemotion.stages.learn.learning import learn_scene
from scenemotion.stages.learn.priors.hmm.prior import HmmFilter
from scenemotion.stages.learn.training import TrainingData
from scenemotion.stages.track.inputs import TrackerInput
from scenemotion.stages.track.particle.gradients import GradientTemplate, directions_of, weighted_angles
from scenemotion.stages.track.particle.tracker import ParticleSet, ParticleSettings, crowd_transition, track_particles

PAPERS = resolve([load_layer("crowd-hmm")])
FIRST_BOX = np.array([[30.0, 30, 20, 44]])
ONLY = np.array([0])
STEP = np.array([0.8, -0.3])
"""Of the generated texture, in pixels a frame."""


@pytest.fixture(scope="module")
def footage():
    return sliding(lambda number: STEP * number, 40)


@pytest.fixture(scope="module")
def scene(footage):
    geometry = CuboidGeometry(128, 96, 16, 3, 0.1, 1.0)
    training = TrainingData(empty_table(), None, extracted(footage, geometry, range(40)), geometry)
    return learn_scene([training], footage.size, ["hmm"], config(hmm=PAPERS.hmm.model_dump()))


def particles_of(scene, **settings):
    return ParticleSet(FIRST_BOX, scene, ParticleSettings(particles=10_000, **settings), np.random.default_rng(0))


def move(particles, step, covariance, dt):
    """Returns each particle's step."""
    before = particles.points[0].copy()
    states = particles.states(ONLY, 0.0)
    particles.move(ONLY, states, Mixture.single(states.position + step, np.array([covariance])), dt)
    return particles.points[0] - before


def test_the_papers_transition_is_the_predicted_normal_whatever_the_last_velocity(scene):
    particles = particles_of(scene, inertia=PAPERS.particle.inertia)
    particles.velocities[:] = 500
    covariance = np.array([[2.0, 0.6], [0.6, 0.5]])
    steps = move(particles, (3, -1), covariance, 0.04)
    assert steps.mean(0) == pytest.approx([3, -1], abs=0.05)
    assert np.cov(steps.T) == pytest.approx(covariance, rel=0.06)


def test_the_autoregressive_control_repeats_the_last_step(scene):
    particles = particles_of(scene, inertia=0, flow="own")
    particles.velocities[:] = (50, -20)
    assert move(particles, (0, 0), np.eye(2), 0.1).mean(0) == pytest.approx([5, -2], abs=0.05)


@pytest.mark.parametrize("fps", [2, 10, 30])
def test_as_many_velocities_outlast_a_second_at_any_frame_rate(scene, fps):
    particles = particles_of(scene, inertia=0.9)
    for _ in range(fps):
        move(particles, (1e4 / fps, 0), np.eye(2), 1 / fps)
    assert (particles.velocities[0, :, 0] < 5e3).mean() == pytest.approx(0.9**10, abs=0.02)


@pytest.mark.parametrize("flow", ["mixture", "field", "none", "own"])
def test_a_control_has_the_noise_of_the_papers_transition(scene, flow):
    states = particles_of(scene).states(ONLY, 0.0)
    papers, control = (crowd_transition(HmmFilter(scene.hmm), states, 0.1, each)[0] for each in ("centre", flow))
    assert np.allclose(control.covariances, papers.covariances)


def test_a_constant_flow_deviation_replaces_the_covariance_and_keeps_the_mean(scene):
    states = particles_of(scene).states(ONLY, 0.0)
    papers, control = (crowd_transition(HmmFilter(scene.hmm), states, 0.2, "centre", each)[0] for each in (None, 1.5))
    assert control.covariance()[0] == pytest.approx((2 * 1.5) ** 2 * np.eye(2))  # 0.2 s is two frames
    assert control.mean() == pytest.approx(papers.mean())


@pytest.mark.parametrize("setting", ["match_deviation", "flow_deviation"])
def test_a_constant_deviation_reaches_the_tracker(scene, setting):
    """The texture departs from the flow vertically. A flat likelihood or a rigid transition keeps to the flow."""
    footage = sliding(lambda number: (STEP + np.array([0, 0.15])) * number, 21)
    slow = replace(scene, constant=replace(scene.constant, speed=0.2))
    extreme = {"match_deviation": 100.0, "flow_deviation": 0.001}[setting]
    assert mean_step(footage, slow, **{setting: extreme})[1] == pytest.approx(STEP[1], abs=0.06)


@pytest.mark.parametrize(("flow", "expected"), [("centre", STEP), ("none", (0, 0))])
def test_with_nothing_to_see_the_papers_tracker_goes_with_the_flow(scene, flow, expected):
    blank = Painted(lambda _: np.zeros((96, 128, 3), np.uint8), 21)
    assert mean_step(blank, scene, flow=flow) == pytest.approx(expected, abs=0.12)


def test_the_papers_tracker_follows_a_texture_that_departs_from_the_flow(scene):
    step = STEP + np.array([0, 0.15])
    slow = replace(scene, constant=replace(scene.constant, speed=0.2))
    assert mean_step(sliding(lambda number: step * number, 21), slow) == pytest.approx(step, abs=0.06)


def mean_step(footage, scene, **settings):
    targets = pd.DataFrame(FIRST_BOX, columns=BOX).assign(frame=1, track_id=1, last_frame=20)
    inputs = TrackerInput(empty_table(), footage=footage, targets=targets)
    tracks = track_particles(inputs, scene, scene.hmm, PAPERS.particle.model_copy(update=settings)).tracks
    return tracks[["x", "y"]].diff().mean().to_numpy()


def test_the_distance_is_the_weighted_sum_of_every_pixels_angle():
    rng = np.random.default_rng(0)
    directions = directions_of(rng.normal(size=(20, 30, 3))).astype(np.float32)
    template = directions_of(rng.normal(size=(12, 7, 3))).astype(np.float32)
    weights = rng.dirichlet(np.ones(12 * 7)).reshape(12, 7)
    inside, outside = weighted_angles(directions, template, weights, np.array([[5.0, 3, 7, 12], [-50, 3, 7, 12]]))
    assert inside == pytest.approx((weights * np.arccos((directions[3:15, 5:12] * template).sum(-1))).sum(), abs=1e-4)
    assert outside == pytest.approx(np.pi / 2, abs=1e-4)


def started(footage, renewal=0.0, taper=False, deviation=None):
    template = GradientTemplate(1.0, 50.0, renewal, taper, deviation)
    template.set_frame(footage.paint(0))
    template.set_frame(footage.paint(1))
    template.start(ONLY, FIRST_BOX)
    return template


@pytest.mark.parametrize(
    ("deviation", "temporal_variance", "variance"),
    [(None, 0.01 * 255**2, 50 * 0.01), (None, 0.0, 0.03**2), (0.2, 0.01 * 255**2, 0.04), (0.2, 0.0, 0.04)],
)
def test_the_likelihoods_variance_is_predicted_unless_it_is_given(footage, deviation, temporal_variance, variance):
    outside = np.array([[[-500.0, 30, 20, 44]]])  # at right angles to any template
    found = started(footage, deviation=deviation).log_likelihoods(ONLY, outside, np.array([temporal_variance]))
    assert found.item() == pytest.approx(-((np.pi / 2) ** 2) / (2 * variance), rel=1e-3)


def test_a_template_holds_every_pixel_of_the_first_box(footage):
    template = started(footage)
    assert np.array_equal(template.templates[0], template.directions[30:74, 30:50])


def test_a_renewed_template_keeps_unit_vectors(footage):
    template = started(footage, renewal=0.3)
    template.update(ONLY, FIRST_BOX + 5)
    assert np.linalg.norm(template.templates[0], axis=-1) == pytest.approx(1, abs=1e-4)


def test_a_tapered_template_minds_its_sides_less(footage):
    scores = []
    for taper in (False, True):
        template = started(footage, taper=taper)
        template.directions[:, 30:34] *= -1
        scores.append(template.update(ONLY, FIRST_BOX)[0].item())
    assert scores[0] == pytest.approx(1 - 2 * 4 / 20, abs=0.01) and scores[1] > 0.85


@pytest.mark.parametrize(("renewal", "matches"), [(0.0, False), (0.3, True)])
def test_only_a_renewed_template_comes_to_match_a_new_appearance(footage, renewal, matches):
    template = started(footage, renewal)
    scores = [template.update(ONLY, FIRST_BOX + np.array([50, 0, 0, 0]))[0].item() for _ in range(20)]
    assert (scores[-1] > 0.9) == matches
