"""Past a few hundred items a kernel needs no eigendecomposition, and gives the same answers."""

import numpy as np
import oracles
import pytest
from oracles import wishart

from pipeline_pkg import InputError, Kernel, NonsymmetricKernel, marginal_kernel, marginals
from pipeline_pkg.measures.scores import measure
from pipeline_pkg.models import matrix_checks
from pipeline_pkg.models.symmetric import algebra
from pipeline_pkg.storage.datasets import Dataset

N_ITEMS = 40
FACTOR = np.random.default_rng(0).standard_normal((N_ITEMS, N_ITEMS))
KERNELS = {
    "matrix": lambda: Kernel.from_matrix(wishart(N_ITEMS, 1)),
    "singular matrix": lambda: Kernel.from_matrix(wishart(N_ITEMS, 1, rank=7)),
    "single precision": lambda: Kernel.from_matrix(np.float32(wishart(N_ITEMS, 1, rank=80))),
    "square factor": lambda: Kernel.from_factor(FACTOR * np.logspace(-6, 0, N_ITEMS)),
    "thin factor": lambda: Kernel.from_factor(FACTOR[:, :25]),
    "narrow factor": lambda: Kernel.from_factor(FACTOR[:, :6]),
}


def answers(kernel):
    data = oracles.random_subsets(N_ITEMS, [0, 1, 2, 3, 4] * 4, 0)
    dataset = Dataset(data, data, Kernel.from_matrix(wishart(N_ITEMS, 0)))
    scores = measure(kernel, dataset, maximises_likelihood=True, full_rank=True)
    odds = kernel.next_item_odds(np.array([[1, 5], [39, 0]]))
    scores["rank of L"] = kernel.rank
    return scores, marginal_kernel(kernel), marginals(kernel, [1, 5]), odds


@pytest.mark.parametrize("name", KERNELS)
def test_checks_and_measures_agree_without_an_eigendecomposition(name, monkeypatch):
    expected = answers(KERNELS[name]())
    values = np.linalg.eigvalsh(expected[1])
    assert expected[0]["rank"] == (values > 1e-6).sum()
    monkeypatch.setattr(algebra, "MAX_SPECTRAL_ITEMS", 0)
    for routine in ("eigvalsh", "svd"):
        monkeypatch.delattr(np.linalg, routine)

    def eigh_of_baskets(blocks, eigh=np.linalg.eigh):
        assert blocks.shape[-1] == 2
        return eigh(blocks)

    monkeypatch.setattr(np.linalg, "eigh", eigh_of_baskets)
    scores, *arrays = answers(KERNELS[name]())
    assert scores == pytest.approx(expected[0])
    for array, other in zip(arrays, expected[1:], strict=True):
        np.testing.assert_allclose(array, other, atol=1e-10)


def test_items_are_ranked_for_a_basket_that_is_singular_or_fills_the_rank(monkeypatch):
    monkeypatch.setattr(algebra, "MAX_SPECTRAL_ITEMS", 0)
    rows = np.vstack([FACTOR[:, :4], 3 * FACTOR[0, :4], np.zeros(4)])
    kernel = Kernel.from_matrix(rows @ rows.T)
    expected = Kernel.from_factor(rows).next_item_odds(np.array([[0]]))
    np.testing.assert_allclose(kernel.next_item_odds(np.array([[0, 40, 41]])), expected)
    assert not kernel.next_item_odds(np.array([[1, 2, 3, 4]])).any()


def test_symmetry_is_checked_and_restored_across_batches(monkeypatch):
    strips = [slice(first, first + 16) for first in range(0, N_ITEMS, 16)]
    monkeypatch.setattr(matrix_checks, "batches", lambda *_: strips)
    noisy = wishart(N_ITEMS, 0) + 1e-12 * FACTOR
    assert np.array_equal(Kernel.from_matrix(noisy).matrix, (noisy + noisy.T) / 2)
    noisy[37, 20] += 0.1
    with pytest.raises(InputError, match=r"not symmetric: entry \(20, 37\)"):
        Kernel.from_matrix(noisy)


def test_a_nonsymmetric_kernel_is_checked_with_allowance_for_its_precision():
    kernel = oracles.nonsymmetric(N_ITEMS, 0, rank=3, symmetric_rank=3)
    coarse = NonsymmetricKernel(np.float32(kernel))
    assert NonsymmetricKernel(**coarse.arrays()).n_items == N_ITEMS
    with pytest.raises(InputError, match="L \\+ Lᵀ is not positive semidefinite"):
        NonsymmetricKernel(kernel - 1e-4 * np.eye(N_ITEMS))
