// Eliminates linear equations Ed = b, which may be dependent, by Gaussian elimination on Eᵀ.
#pragma once

#include <vector>

#include "soccore/types.hpp"

namespace soccore::detail::equilibrium {

/// Every solution is d = particular(b) + Zt, where t holds the variables that are
/// left free. Pivoting chooses them, so Z stays modest even when no fixed choice would do.
class NullSpace {
 public:
  /// The caller sizes and fills Eᵀ, one column for each equation, before each factor().
  Matrix& transposed() { return factors_; }
  /// An equation that depends on earlier ones is left out: the caller checks that it holds.
  void factor();

  int freedom() const { return static_cast<int>(factors_.rows()) - rank(); }
  /// Zt
  Vector along(const Vector& t) const;
  /// The solution whose free variables are zero.
  Vector particular(const Vector& b) const;
  /// Zᵀg
  Vector reduce(const Vector& g) const;
  /// The v with Eᵀv = g, for a g with Zᵀg = 0. It is zero on the equations that were left out.
  Vector multipliers(const Vector& g) const;

 private:
  int rank() const { return static_cast<int>(kept_.size()); }
  bool factor_blocked();
  Vector forward(const double* g) const;
  Vector backward(Vector permuted) const;

  Matrix factors_, square_;
  std::vector<double> work_;
  std::vector<int> order_;  ///< The variables, pivots first.
  std::vector<int> kept_;   ///< The equation of each pivot.
};

}  // namespace soccore::detail::equilibrium
