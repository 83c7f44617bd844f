"""What rests on the SVD gives the same answers when LAPACK's quick method fails."""

import numpy as np
import pytest

from dcis_fem.inverse.svd import least_norm_solution, pseudo_inverse, thin_svd

RANDOM = np.random.default_rng(0)
LOW_RANK, TARGETS = RANDOM.normal(size=(30, 3)) @ RANDOM.normal(size=(3, 6)), RANDOM.normal(size=(30, 2))


def product(left, sizes, right):
    return left * sizes @ right


@pytest.mark.parametrize(
    "answer",
    [
        lambda: product(*thin_svd(LOW_RANK)),
        lambda: pseudo_inverse(LOW_RANK),
        lambda: least_norm_solution(LOW_RANK, TARGETS),
    ],
    ids=["svd", "inverse", "solution"],
)
def test_the_slower_method_gives_the_quick_ones_answer(answer, monkeypatch):
    def fails(*_, **__):
        raise np.linalg.LinAlgError("SVD did not converge")

    expected = answer()
    for name in ("svd", "pinv", "lstsq"):
        monkeypatch.setattr(np.linalg, name, fails)
    assert answer() == pytest.approx(expected)
