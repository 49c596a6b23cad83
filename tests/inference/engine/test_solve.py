"""The state-space solve against dense linear algebra."""

import jax
import numpy as np
import pytest

from bayesepi_inference.engine.solve import (
    Linear,
    draw,
    joint_information,
    pull_back,
    smooth,
    solve,
    variances,
)

SIZE, BLOCK, BLOCKS = 4, 3, 7
STEPS = SIZE + BLOCK * BLOCKS


@pytest.fixture(params=range(3))
def model(request, x64):
    """Some steps have no noise, and some no data."""
    rng = np.random.default_rng(request.param)
    variance, weight = rng.uniform(0.1, 2, (2, STEPS)) * (rng.uniform(size=(2, STEPS)) < 0.7)
    slot = np.r_[np.arange(SIZE), rng.integers(SIZE, size=STEPS - SIZE)]
    row, (offset, pull) = rng.normal(0, 0.5, (STEPS, SIZE)), rng.normal(size=(2, STEPS))
    return Linear(slot, row, offset, variance, weight, pull * weight)


def dense(model):
    """The values' posterior mean and covariance, the log evidence, and the offsets' score and information."""
    response, state = np.eye(STEPS), np.zeros((SIZE, STEPS))
    for step in range(STEPS):
        response[step] += model.row[step] @ state
        state[model.slot[step]] = response[step]
    mean, covariance = response @ model.offset, response * model.variance @ response.T
    shrink = np.linalg.inv(np.eye(STEPS) + model.weight[:, None] * covariance)
    miss = model.pull - model.weight * mean
    evidence = mean @ (model.pull + miss) + miss @ covariance @ shrink @ miss + np.linalg.slogdet(shrink)[1]
    information = response.T @ (shrink * model.weight) @ response
    return (
        mean + covariance @ shrink @ miss,
        covariance @ shrink,
        evidence / 2,
        response.T @ shrink @ miss,
        information,
    )


def test_the_evidence_and_the_smoother(model):
    mean, _, evidence, score, information = dense(model)
    solved = solve(model)
    assert solved.log_evidence == pytest.approx(evidence)
    np.testing.assert_allclose(smooth(solved), [mean, score, np.diag(information)], atol=1e-9)


def test_draws_have_the_posterior_covariance(model):
    mean, covariance, *_ = dense(model)
    root = draw(solve(model), np.eye(STEPS))[0] - mean[:, None]
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-9)


def test_the_variances_are_its_diagonal(model):
    np.testing.assert_allclose(variances(solve(model)), np.diag(dense(model)[1]), atol=1e-9)


def test_another_pull_needs_no_other_solve(model):
    solved, more = solve(model), np.random.default_rng(0).normal(size=STEPS)
    again = solve(model._replace(pull=model.pull + more))
    np.testing.assert_allclose(solved.pull + pull_back(solved, more), again.pull, atol=1e-9)


def test_a_shift_is_a_change_of_the_offsets(model):
    shift = np.random.default_rng(0).normal(size=(STEPS, 2))
    values, scores = draw(solve(model), np.zeros((STEPS, 2)), shift)
    mean, _, _, score, _ = dense(model._replace(offset=model.offset + shift[:, 1]))
    np.testing.assert_allclose([values[:, 1], scores[:, 1]], [mean, score], atol=1e-9)


def test_the_information_within_stretches(model):
    firsts, chosen, whole = np.array([0, 4]), np.array([0, 2, 3, 7, 8]), dense(model)[-1]
    found = jax.jit(lambda model: jax.lax.map(joint_information(solve(model), BLOCK, 3, chosen), firsts))(
        model
    )
    steps = SIZE + BLOCK * firsts[:, None] + chosen
    np.testing.assert_allclose(found, whole[steps[:, :, None], steps[:, None]], atol=1e-9)
