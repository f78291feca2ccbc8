// LDLᵀ of a dense symmetric matrix, without pivoting.
#pragma once

#include <vector>

#include "kernels/kernels.hpp"
#include "soccore/types.hpp"

namespace soccore::detail {

class DenseLdl {
 public:
  /// The first `positive` pivots are expected to be positive and the rest negative.
  void resize(int size, int positive);
  /// Sets the expected sign of one pivot.
  void expect(int index, signed char sign) { signs_[index] = sign; }
  /// The caller fills the lower triangle before each factor(), which overwrites it.
  Matrix& matrix() { return matrix_; }
  /// Returns `rule` with its counts filled in.
  Pivots factor(Pivots rule = {});
  void solve(double* x) const;

 private:
  Matrix matrix_;
  Vector pivots_;
  std::vector<signed char> signs_;
};

/// Kernels::product for large operands: it polls, and shares the work between threads.
void multiply_large(const Product& product);

/// Kernels::factor_panel for large panels, in the same way.
void factor_large(int m, int n, double* a, long lda, double* d, const signed char* signs,
                  Pivots& pivots);

}  // namespace soccore::detail
