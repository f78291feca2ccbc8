// LU of a dense unsymmetric matrix, with row pivoting.
#pragma once

#include <vector>

#include "soccore/types.hpp"

namespace soccore::detail {

/// Eliminates the first `count` variables of a size × size column-major matrix in place, which
/// leaves L and U in their rows and columns and the Schur complement in the rest. Step j exchanges
/// row j with row swaps[j] < count. Tiny pivots are replaced, so the matrix should have entries of
/// order one, and the factors serve as a preconditioner when it is singular.
void eliminate_leading(int size, int count, double* a, int* swaps, std::vector<double>& work);

/// Forward substitution with the first `count` columns that eliminate_leading() left.
void substitute_lower(int size, int count, const double* a, const int* swaps, double* x);

/// Back substitution with the leading count × count triangle of those columns.
void substitute_upper(int size, int count, const double* a, double* x);

class DenseLu {
 public:
  /// The caller fills this square matrix before each factor(), which overwrites it.
  Matrix& matrix() { return matrix_; }
  void factor();
  void solve(double* x) const;

 private:
  Matrix matrix_;
  std::vector<int> swaps_;
  std::vector<double> work_;
};

}  // namespace soccore::detail
