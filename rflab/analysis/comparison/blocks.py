"""Uncertainty and chi-square for runs too large to have all their errors in memory at once."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import solve
from scipy.sparse.linalg import splu

from rflab.analysis.tables.axes import only
from rflab.analysis.uncertainty.chi_square import DRAWS, LEAST_OWN, Weights
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.grid import BLOCK_ROWS
from rflab.core.uncertainty import LazyUncertainty, Term, Uncertainty

#: Each row has some twenty entries in the matrices of its errors, of which a block needs several copies.
_PART = 20_000
#: How far an independent error reaches.
_NOWHERE, _ONE_ROW, _ONE_BLOCK, _SEVERAL_BLOCKS = range(4)
#: The errors that reach several blocks have a dense matrix between them, of 128 MB for this many.
_MOST_SPANNING = 4000


def by_rows(count: int, of_rows: Callable[[Array], Uncertainty]) -> Uncertainty:
    """The uncertainty of `count` rows: made at once if they are few, and else for those that are asked for."""
    return LazyUncertainty(count, of_rows) if count > BLOCK_ROWS else of_rows(np.arange(count))


def made(errors: Uncertainty) -> Uncertainty:
    """With its terms in hand, so that using it twice does not make them twice."""
    return Uncertainty(errors.terms)


def taken(errors: Uncertainty, rows: Array) -> Uncertainty:
    """As `errors.take(rows)`, without a copy of `rows`, which must then stay as they are."""
    if isinstance(errors, LazyUncertainty):
        return LazyUncertainty(len(rows), lambda some: made(errors.take(rows[some])))
    return errors.take(rows)


def scaled(errors: Uncertainty, values: Array, factor: float) -> Uncertainty:
    """As `errors.scaled(values * factor)`, without an array of those products."""
    if isinstance(errors, LazyUncertainty):
        return LazyUncertainty(len(values), lambda rows: made(errors.take(rows)).scaled(values[rows] * factor))
    return errors.scaled(values * factor)


def numbered_term(source: str, effect: Array, error: Array, error_count: int) -> Term:
    """Each row has the one of the source's errors that `error` names, so the term is the same in any block."""
    starts = np.arange(len(effect) + 1)
    return Term(source, sparse.csr_array((effect.astype(float), error, starts), shape=(len(effect), error_count)))


def parts_in_order(count: int) -> list[Array]:
    """Blocks for errors that no two rows share, or for what takes each row by itself."""
    return np.split(np.arange(count), range(_PART, count, _PART))


def standard_of(errors: Uncertainty, count: int) -> Array:
    """`errors.standard()` of `count` rows. Here a row has many more errors than in a run, so the blocks are smaller."""
    if not isinstance(errors, LazyUncertainty):
        return errors.standard()
    return np.concatenate([errors.take(rows).standard() for rows in parts_in_order(count)])


def blocks_of(data: Dataset, curve_axes: Sequence[str]) -> Iterator[Array]:
    """Rows that share most of their errors: a pattern's cut, or some of the frequencies of a long one."""
    for _, rows in data.groups(curve_axes[:1]):
        if len(rows) <= BLOCK_ROWS or len(curve_axes) < 2:
            yield rows
        else:
            yield from (rows[part] for part in only(data, curve_axes).take(rows).blocks(curve_axes[-1], _PART))


def weights_in_blocks(errors: Uncertainty, blocks: Sequence[Array]) -> Weights:
    """For chi-square alone, and not for a fit. Each row is in one of the `blocks`."""
    found = _BlockWeights(errors, blocks)
    return found if found.spanning_count <= _MOST_SPANNING else Weights(made(errors))


class _BlockWeights(Weights):
    """The same chi-square as `Weights` gives, from one block's matrices at a time.

    Divide each row by its own uncertainty. The covariance is then I + L L' + G G', where a column of L is an error
    that stays within one block (the noise of a cut's peak), and one of G reaches several (the angle of a stop, at
    every frequency). Chi-square is the least of |e - L l - G g|^2 + |l|^2 + |g|^2 over the sizes l and g of those.
    Within a block, the best l leaves the weights W = I - L inv(I + L'L) L'. Summed over the blocks, the best g leaves

        chi-square = e'We - (G'We)' inv(I + G'WG) (G'We).
    """

    def __init__(self, errors: Uncertainty, blocks: Sequence[Array]) -> None:
        """A first pass through the blocks finds each row's uncertainty, and how far each error reaches."""
        self._errors, self._blocks = errors, [rows.astype(np.int32) for rows in blocks]
        #: Only their sources, degrees of freedom and numbers of errors are used.
        self._outline = errors.take(blocks[0][:1]).terms
        self._reach = np.zeros(sum(each.effect.shape[1] for each in self._outline), dtype=np.uint8)
        self._u = np.zeros(sum(map(len, blocks)))
        for rows in blocks:
            block = made(errors.take(rows))
            self._u[rows] = block.standard()
            used, counts = np.unique(_side_by_side(block).indices, return_counts=True)
            within = np.where(counts > 1, _ONE_BLOCK, _ONE_ROW)
            self._reach[used] = np.where(self._reach[used] == _NOWHERE, within, _SEVERAL_BLOCKS)
        self._spanning = np.flatnonzero(self._reach == _SEVERAL_BLOCKS)
        self.spanning_count = len(self._spanning)
        self._tells = self._u > 1e-9 * np.median(self._u)
        #: Both come with the first chi-square, which saves a pass through the blocks.
        self._own: Array | None = None
        self._of_draws = np.zeros(0)

    # These three are made when they are asked for, since each has a number for every row.

    @property
    def rows(self) -> Array:  # type: ignore[override]
        return np.flatnonzero(self._tells)

    @property
    def u(self) -> Array:  # type: ignore[override]
        return np.asarray(self._u[self._tells])

    @property
    def own(self) -> Array:
        return np.asarray(self._after_a_pass()[0][self._tells])

    @cached_property
    def dof(self) -> float:
        shares = self._after_a_pass()[1].reshape(-1, DRAWS).mean(axis=1) / len(self.rows)
        dofs = [each.dof for each in self._outline if np.isfinite(each.dof)]
        return float(1 / (1e-6 + np.sum(shares**2 / dofs)))

    def whiten(self, error: Array) -> Array:
        """Its square is chi-square, but it is a single number: the residual of each row is not kept."""
        return np.asarray(np.sqrt(np.maximum(self._chi_squares(error)[:1], 0.0)))

    def solve(self, error: Array) -> Array:
        raise NotImplementedError("a fit needs the whole Weights")

    def _after_a_pass(self) -> tuple[Array, Array]:
        if self._own is None:
            self._chi_squares(np.zeros(len(self._u)))
        assert self._own is not None
        return self._own, self._of_draws

    def _chi_squares(self, error: Array) -> Array:
        """That of `error`, then that of each draw."""
        draws = _signs(self._outline)
        own, count = np.zeros(len(self._u)), 1 + DRAWS * len(draws)
        # These are e'We, G'We and I + G'WG, with a column of e for each of the vectors.
        squares, pull, normal = np.zeros(count), np.zeros((self.spanning_count, count)), np.eye(self.spanning_count)
        for rows in filter(len, (rows[self._tells[rows]] for rows in self._blocks)):
            block = made(self._errors.take(rows))
            effects = _side_by_side(block)
            own_variance = self._columns(effects, _ONE_ROW)[1].power(2).sum(axis=1)
            own[rows] = np.sqrt(np.maximum(own_variance, (LEAST_OWN * self._u[rows]) ** 2))
            effects.data /= np.repeat(own[rows], np.diff(effects.indptr))
            drawn = [_drawn(block.terms[index].effect, signs) for index, signs in draws.items()]
            vectors = np.column_stack([error[rows], *drawn]) / own[rows, None]

            reached, spanning = self._columns(effects, _SEVERAL_BLOCKS)
            places = np.searchsorted(self._spanning, reached)
            of_block = _weighted_products(vectors, spanning, self._columns(effects, _ONE_BLOCK)[1])
            squares += of_block[0]
            pull[places] += of_block[1]
            normal[np.ix_(places, places)] += of_block[2]
        if self.spanning_count:
            squares -= np.sum(pull * solve(normal, pull, assume_a="sym"), axis=0)
        self._own, self._of_draws = own, squares[1:]
        return squares

    def _columns(self, effects: sparse.csr_array, reach: int) -> tuple[Array, sparse.csr_array]:
        """The numbers of the errors with this reach that a block has, and their columns."""
        chosen = self._reach[effects.indices] == reach
        numbers, columns = np.unique(effects.indices[chosen], return_inverse=True)
        starts = np.append(0, np.cumsum(chosen))[effects.indptr]
        return numbers, sparse.csr_array((effects.data[chosen], columns, starts), (effects.shape[0], len(numbers)))


def _weighted_products(e: Array, spanning: sparse.csr_array, local: sparse.csr_array) -> tuple[Array, Array, Array]:
    """e'We for each column of e, G'We and G'WG, within one block."""
    squares, pull, normal = np.sum(e**2, axis=0), spanning.T @ e, (spanning.T @ spanning).toarray()
    if not local.shape[1]:
        return squares, pull, normal
    of_local = sparse.eye_array(local.shape[1]) + local.T @ local
    solver = splu(of_local.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    local_e, local_g = local.T @ e, (local.T @ spanning).toarray()
    sizes = solver.solve(local_e)
    return (
        squares - np.sum(local_e * sizes, axis=0),
        pull - local_g.T @ sizes,
        normal - local_g.T @ solver.solve(local_g),
    )


def _side_by_side(errors: Uncertainty) -> sparse.csr_array:
    """A column for each independent error of every term."""
    effects = sparse.hstack([each.effect for each in errors.terms], format="csr")
    effects.eliminate_zeros()
    return effects


def _signs(terms: Sequence[Term]) -> dict[int, Array]:
    """For each term whose size is itself estimated, by its index: the seeded draws that `Weights.dof` makes."""
    random, found = np.random.default_rng(0), {}
    for index, each in enumerate(terms):
        if np.isfinite(each.dof):
            found[index] = np.empty((each.effect.shape[1], DRAWS), dtype=np.int8)
            for start in range(0, each.effect.shape[1], BLOCK_ROWS):
                part = found[index][start : start + BLOCK_ROWS]
                part[:] = random.choice([-1, 1], part.shape)
    return found


def _drawn(effect: sparse.csr_array, signs: Array) -> Array:
    """`effect @ signs`, without turning the signs of all the other blocks into floats."""
    by_entry = sparse.csr_array((effect.data, np.arange(effect.nnz), effect.indptr), (effect.shape[0], effect.nnz))
    return np.asarray(by_entry @ signs[effect.indices].astype(float))
