#include "equilibrium/null_space.hpp"

#include <numeric>

#include "kernels/kernels.hpp"
#include "linalg/dense_lu.hpp"
#include "support/monitor.hpp"

namespace soccore::detail::equilibrium {
namespace {

/// A smaller pivot, in equilibrated data, is rounding noise.
constexpr double dependent_pivot = 1e-12;
/// Above any pivot that the square LU puts in place of a tiny one.
constexpr double clear_pivot = 1e-7;

}  // namespace

/// The square LU is much faster, where the equations are many and clearly independent.
bool NullSpace::factor_blocked() {
  const int variables = static_cast<int>(factors_.rows());
  const int equations = static_cast<int>(factors_.cols());
  if (equations < 64 || equations > variables || 2 * variables > 3 * equations) return false;
  square_.setZero(variables, variables);
  square_.leftCols(equations) = factors_;
  std::vector<int> swaps(variables);
  eliminate_leading(variables, variables, square_.data(), swaps.data(), work_);
  if (!(square_.diagonal().head(equations).cwiseAbs().minCoeff() > clear_pivot)) return false;
  factors_ = square_.leftCols(equations);
  for (int j = 0; j < variables; ++j) std::swap(order_[j], order_[swaps[j]]);
  kept_.resize(equations);
  std::iota(kept_.begin(), kept_.end(), 0);
  return true;
}

void NullSpace::factor() {
  const int variables = static_cast<int>(factors_.rows());
  order_.resize(variables);
  std::iota(order_.begin(), order_.end(), 0);
  kept_.clear();
  if (factor_blocked()) return;
  for (int equation = 0; equation < factors_.cols() && rank() < variables; ++equation) {
    if (equation % 32 == 31) poll();
    const int at = rank();
    const double size = std::max(1.0, factors_.col(equation).cwiseAbs().maxCoeff());
    Vector column = forward(factors_.col(equation).data());
    int pivot = 0;
    if (!(column.tail(variables - at).cwiseAbs().maxCoeff(&pivot) > dependent_pivot * size)) {
      continue;
    }
    pivot += at;
    std::swap(order_[at], order_[pivot]);
    std::swap(column[at], column[pivot]);
    for (int j = 0; j < at; ++j) std::swap(factors_(at, j), factors_(pivot, j));
    column.tail(variables - at - 1) *= 1 / column[at];
    factors_.col(at) = column;
    kept_.push_back(equation);
  }
}

Vector NullSpace::forward(const double* g) const {
  const int variables = static_cast<int>(order_.size());
  Vector permuted(variables);
  for (int i = 0; i < variables; ++i) permuted[i] = g[order_[i]];
  if (rank() > 0) kernels().forward(variables, rank(), factors_.data(), variables, permuted.data());
  return permuted;
}

Vector NullSpace::backward(Vector permuted) const {
  const int variables = static_cast<int>(order_.size());
  if (rank() > 0)
    kernels().backward(variables, rank(), factors_.data(), variables, permuted.data());
  Vector d(variables);
  for (int i = 0; i < variables; ++i) d[order_[i]] = permuted[i];
  return d;
}

Vector NullSpace::along(const Vector& t) const {
  Vector permuted = Vector::Zero(factors_.rows());
  permuted.tail(freedom()) = t;
  return backward(std::move(permuted));
}

Vector NullSpace::particular(const Vector& b) const {
  Vector permuted = Vector::Zero(factors_.rows());
  for (int j = 0; j < rank(); ++j) {
    const double known = kernels().dot(j, factors_.col(j).data(), permuted.data());
    permuted[j] = (b[kept_[j]] - known) / factors_(j, j);
  }
  return backward(std::move(permuted));
}

Vector NullSpace::reduce(const Vector& g) const { return forward(g.data()).tail(freedom()); }

Vector NullSpace::multipliers(const Vector& g) const {
  Vector rest = forward(g.data());
  Vector v = Vector::Zero(factors_.cols());
  for (int j = rank() - 1; j >= 0; --j) {
    v[kept_[j]] = rest[j] / factors_(j, j);
    kernels().axpy(j, -v[kept_[j]], factors_.col(j).data(), rest.data());
  }
  return v;
}

}  // namespace soccore::detail::equilibrium
