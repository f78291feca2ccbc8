"""Every form in which users hold their data gives the same answer, and is left as it was."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import soccore as sc
from tests.samples import assert_same_data

# min x0² + x0·x1 + x1² + x2² − 19·x0 − 16·x1 with x2 = 1, x0 ≤ 9 and ‖(x0, x1)‖ ≤ 5.
DATA = {
    "c": np.array([-19.0, -16, 0]),
    "A": np.array([[0.0, 0, 1], [1, 0, 0], [0, 0, 0], [-1, 0, 0], [0, -1, 0]]),
    "b": np.array([1.0, 9, 5, 0, 0]),
    "P": np.array([[2.0, 1, 0], [1, 2, 0], [0, 0, 2]]),
}
CONES, X = sc.Cones(1, 1, [3]), [4, 3, 1]


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    raw = np.zeros(array.nbytes + 1, np.uint8)[1:].view(float).reshape(array.shape)
    raw[...] = array
    return raw


def wide_indices(array):
    matrix = sp.csc_array(array)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def repeated_unsorted(kind):
    """Every entry as two parts, with each row's or column's indices in descending order."""

    def convert(array):
        whole = kind(array)
        order = np.concatenate(
            [np.tile(np.arange(a, b)[::-1], 2) for a, b in zip(whole.indptr, whole.indptr[1:])]  # noqa: B905
        )
        return kind((whole.data[order] / 2, whole.indices[order], 2 * whole.indptr), whole.shape)

    return convert


def repeated_triplets(array):
    whole = sp.coo_array(array)
    where = np.tile(whole.row, 2), np.tile(whole.col, 2)
    return sp.coo_array((np.r_[3 * whole.data, -2 * whole.data], where), whole.shape)


DENSE = {
    "list": np.ndarray.tolist,
    "int64": lambda a: a.astype(np.int64),
    "int8": lambda a: a.astype(np.int8),
    "float32": lambda a: a.astype(np.float32),
    "long double": lambda a: a.astype(np.longdouble),
    "big-endian": lambda a: a.astype(">f8"),
    "objects": lambda a: a.astype(object),
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "columns": lambda a: a.reshape(len(a), -1),
    "rows": np.atleast_2d,
}
SPARSE = {
    f"{layout}_{kind}": getattr(sp, f"{layout}_{kind}")
    for layout in ("csc", "csr", "coo", "bsr", "dia", "dok", "lil")
    for kind in ("array", "matrix")
} | {
    "sparse integers": lambda a: sp.csr_array(a.astype(np.int16)),
    "64-bit indices": wide_indices,
    "repeated csc": repeated_unsorted(sp.csc_array),
    "repeated csr": repeated_unsorted(sp.csr_array),
    "repeated coo": repeated_triplets,
}


def state(value):
    """The bytes of an array, or of a sparse matrix's own arrays in their stored order."""
    names = ("data", "indices", "indptr", "row", "col", "offsets", "rows")
    if isinstance(value, dict) or not sp.issparse(value):
        return pickle.dumps(dict(value) if isinstance(value, dict) else value)
    return pickle.dumps([getattr(value, name, None) for name in names])


@pytest.mark.parametrize("form", DENSE | SPARSE)
def test_forms_give_the_same_problem_through_the_constructor_and_update(form):
    if form in DENSE:
        given = {name: DENSE[form](value) for name, value in DATA.items()}
    else:
        given = {name: SPARSE[form](np.atleast_2d(value)) for name, value in DATA.items()}
    before = [state(value) for value in given.values()]
    solver = sc.Solver(sc.ConicProblem(np.ones(3), np.ones((5, 3)), np.ones(5), CONES))
    solver.update(**given)
    for problem in (sc.ConicProblem(**given, cones=CONES), solver.problem):
        assert_same_data(problem, sc.ConicProblem(**DATA, cones=CONES))
    np.testing.assert_allclose(solver.solve(start=given["c"]).x, X, atol=1e-4)
    assert [state(value) for value in given.values()] == before


def test_later_changes_to_the_callers_arrays_and_results_reach_nothing():
    given = {name: value.copy() for name, value in DATA.items()}
    given["A"] = sp.csc_array(given["A"])
    solver = sc.Solver(sc.ConicProblem(**given, cones=CONES))
    given["c"][:] = given["b"][:] = given["P"][:] = given["A"].data[:] = np.nan
    first = solver.solve()
    kept = first.x.copy()
    solver.update(c=[1, 1, 1])
    solver.solve()
    np.testing.assert_array_equal(first.x, kept)
    np.testing.assert_allclose(kept, X, atol=1e-4)


def corrupt():
    matrix = sp.csc_array(DATA["A"])
    matrix.indices[0] = 99
    return matrix


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("c", DATA["c"] * 1j, TypeError),
        ("A", sp.csc_array(DATA["A"] * 1j), TypeError),
        ("c", ["1", "2", "3"], TypeError),
        ("c", [1, None, 3], TypeError),
        ("A", [[1, 2, 3], [4]], TypeError),
        ("b", {0: 1.0}, TypeError),
        ("c", np.ma.masked_equal([1.0, 2, 3], 2), ValueError),
        ("c", np.ones((3, 3)), ValueError),
        ("A", np.ones((5, 3, 1)), ValueError),
        ("A", DATA["A"].T, ValueError),
        ("A", corrupt(), ValueError),
        ("P", DATA["P"] * np.nan, ValueError),
    ],
    ids=range(12),
)
def test_what_is_no_real_array_is_refused_by_name(name, value, error):
    with pytest.raises(error, match=rf"\b{name}\b"):
        sc.ConicProblem(**(DATA | {name: value}), cones=CONES)
