// Kernels in twice the working precision, where a number is the unrounded sum of two doubles
// (Dekker 1971). Like the others, they exist once for each instruction set.
#pragma once

#include "kernels/sparse.hpp"

namespace soccore::detail {

struct Wide {
  double high = 0;
  double low = 0;
};

static inline Wide accept_pivot(Wide pivot, int kind, Pivots& pivots) {
  const double accepted = accept_pivot(pivot.high, kind, pivots);
  return {accepted, accepted == pivot.high ? pivot.low : 0};
}

/// An array of such numbers, with the two parts apart so that they load as vectors.
struct WideArray {
  double* high;
  double* low;
};

struct WideKernels {
  Wide (*multiply)(Wide a, Wide b);
  Wide (*reciprocal)(Wide a);
  /// x *= alpha
  void (*scale)(int m, Wide alpha, WideArray x);
  /// y[rows[i]] −= (A·w)[i], for a column-major A. Null `rows` stands for 0, 1, 2 and so on.
  void (*subtract_product)(int m, int n, WideArray a, long lda, const Wide* w, const int* rows,
                           WideArray y);
  /// Factors the run of single columns that starts at `node`. `low` holds the low parts of the
  /// factor's values.
  void (*factor_run)(const SparseFactor& factor, double* low, const Supernode& node, Pivots& rule);
  /// Solves in place with all `count` supernodes of a factor, for one or two sides.
  void (*solve)(const SparseFactor& factor, double* low, int count, int sides, WideArray x);
};

/// Those of the level that kernels() has.
const WideKernels& wide_kernels();

}  // namespace soccore::detail
