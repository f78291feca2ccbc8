#include "nonlinear/newton_system.hpp"

namespace soccore::detail {
namespace {

/// Copies the pattern, and returns whether it differed.
bool take_pattern(const RowMatrix& matrix, RowMatrix& kept) {
  if (kept.cols == matrix.cols && kept.start == matrix.start && kept.column == matrix.column) {
    return false;
  }
  kept.cols = matrix.cols;
  kept.start = matrix.start;
  kept.column = matrix.column;
  return true;
}

/// The inverse of a small matrix, by Gauss–Jordan elimination with row pivoting.
Matrix small_inverse(Matrix matrix) {
  const Eigen::Index size = matrix.rows();
  Matrix inverse = Matrix::Identity(size, size);
  for (Eigen::Index k = 0; k < size; ++k) {
    Eigen::Index best = k;
    for (Eigen::Index i = k; i < size; ++i) {
      if (std::abs(matrix(i, k)) > std::abs(matrix(best, k))) best = i;
    }
    const double pivot = matrix(best, k);
    for (Matrix* side : {&matrix, &inverse}) {
      for (Eigen::Index j = 0; j < size; ++j) {
        std::swap((*side)(k, j), (*side)(best, j));
        (*side)(k, j) /= pivot;
      }
    }
    for (Eigen::Index i = 0; i < size; ++i) {
      const double factor = i == k ? 0 : matrix(i, k);
      for (Eigen::Index j = 0; j < size; ++j) {
        matrix(i, j) -= factor * matrix(k, j);
        inverse(i, j) -= factor * inverse(k, j);
      }
    }
  }
  return inverse;
}

}  // namespace

void LagrangianSystem::analyse_if_changed(const RowMatrix& P, const RowMatrix& A,
                                          const Cones& cones) {
  const bool P_changed = take_pattern(P, P_pattern_);
  if (take_pattern(A, A_pattern_) || P_changed) kkt_.analyse(P, A, cones);
}

bool LagrangianSystem::factor(const Curvature& curvature, const RowMatrix& A, const Cones& cones,
                              const ConeOperator& H, double least_shift) {
  analyse_if_changed(curvature.matrix(), A, cones);
  KktTerms terms;
  terms.indefinite = curvature.exact();
  terms.shift = least_shift;
  terms.dual_regularisation = 1e-8;
  for (bool first = true;; first = false) {
    terms.primal_regularisation = terms.shift > 0 ? std::min(1e-9, 1e-2 * terms.shift) : 1e-9;
    const KktReport report = kkt_.factor(H, terms);
    if (report.extra_negative == 0 || !terms.indefinite) break;
    // Too few negative pivots can only come from rounding, in dependent equalities.
    if (report.extra_negative < 0) terms.dual_regularisation *= 10;
    const double remembered = last_shift_ > 0 ? last_shift_ / 3 : 1e-4;
    terms.shift *= last_shift_ > 0 ? 4 : 10;
    if (first) terms.shift = std::max(terms.shift, remembered);
    if (!(terms.shift < 1e30)) return false;
  }
  if (terms.shift > least_shift) last_shift_ = std::max(terms.shift, 1e-20);
  shift_ = terms.shift;
  factor_low_rank(curvature, A.cols + A.rows);
  return true;
}

/// With C = √σ·I + LRᵀ, CCᵀ = σI + LNᵀ + NLᵀ for N = √σ·R + ½L·RᵀR. The basis is [L N].
void LagrangianSystem::factor_low_rank(const Curvature& curvature, int size) {
  const Kernels& dense = kernels();
  const Matrix& left = curvature.left();
  const Matrix& right = curvature.right();
  const int n = static_cast<int>(left.rows());
  const int rank = static_cast<int>(left.cols());
  basis_.setZero(n, 2 * rank);
  if (rank == 0) return;
  std::copy_n(left.data(), left.size(), basis_.data());
  for (int k = 0; k < rank; ++k) {
    double* column = &basis_(0, rank + k);
    dense.axpy(n, std::sqrt(curvature.matrix().value[0]), &right(0, k), column);
    for (int j = 0; j < rank; ++j) {
      dense.axpy(n, 0.5 * dense.dot(n, &right(0, j), &right(0, k)), &left(0, j), column);
    }
  }
  images_.resize(size, 2 * rank);
  Matrix capacitance(2 * rank, 2 * rank);
  Vector rhs = Vector::Zero(size);
  Vector image;
  for (int k = 0; k < 2 * rank; ++k) {
    std::copy_n(&basis_(0, k), n, rhs.data());
    kkt_.solve_refined(rhs, image, 1e-9);
    std::copy_n(image.data(), size, &images_(0, k));
    for (int j = 0; j < 2 * rank; ++j) {
      capacitance(j, k) = dense.dot(n, &basis_(0, j), image.data()) + (std::abs(j - k) == rank);
    }
  }
  inverse_ = small_inverse(std::move(capacitance));
}

double LagrangianSystem::solve(const Vector& rhs, Vector& solution, double tol) {
  const double residual = kkt_.solve_refined(rhs, solution, tol);
  const int rank = static_cast<int>(basis_.cols());
  if (rank == 0) return residual;
  const Kernels& dense = kernels();
  const int n = static_cast<int>(basis_.rows());
  const int size = static_cast<int>(rhs.size());
  Vector along = Vector::Zero(rank);
  Vector weights = Vector::Zero(rank);
  dense.gemv_transposed(n, rank, 1, basis_.data(), n, solution.data(), along.data());
  dense.gemv(rank, rank, 1, inverse_.data(), rank, along.data(), weights.data());
  dense.gemv(size, rank, -1, images_.data(), size, weights.data(), solution.data());
  return std::isfinite(largest_entry(weights)) ? residual : infinity;
}

/// Replaces `slack_` and `dual_` by the complementary pair with the difference slack_ − duals.
void ActiveSetNewton::split(const Cones& cones, const Vector& duals) {
  dual_ = duals - slack_;
  for_each_cone(cones, [&](int at, int size) { project_block(&dual_[at], size, &dual_[at]); });
  slack_ += dual_ - duals;
  for (int i = 0; i < cones.zero; ++i) {
    dual_[i] = duals[i];
    slack_[i] = 0;
  }
}

bool ActiveSetNewton::improve(const Iterate& now, Vector& step, Vector& duals, double least_shift) {
  // H is 0 on an active eigenvalue and infinite on the others, as nearly as the factors allow.
  constexpr double active = 1e-8;
  constexpr double inactive = 1e8;
  const Cones& cones = now.form.cones;
  const int n = now.form.jacobian.cols;
  const int m = now.form.jacobian.rows;
  slack_.resize(m);
  now.form.jacobian.multiply(step.data(), slack_.data());
  slack_ += now.values;
  const Vector difference = slack_ - duals;
  split(cones, duals);
  H_.set_identity(cones);
  for (int i = cones.zero; i < cones.zero + cones.nonneg; ++i) {
    H_.rows[i] = difference[i] > 0 ? inactive : active;
  }
  for_each_soc(cones, [&](int index, int at, int size) {
    const double norm = H_.set_axis(at, &difference[at], size);
    const double upper = difference[at] + norm;
    const double lower = difference[at] - norm;
    const double rest = lower > 0 ? inactive : upper > 0 ? upper / (1e-300 - lower) : active;
    H_.blocks[index] = {upper > 0 ? inactive : active, lower > 0 ? inactive : active,
                        std::clamp(rest, active, inactive)};
  });
  if (!system_.factor(now.curvature, now.form.jacobian, cones, H_, least_shift)) return false;

  now.form.lagrangian_gradient(dual_, gradient_);
  rhs_.resize(n + m);
  for (int j = 0; j < n; ++j) rhs_[j] = -gradient_[j];
  for (int i = 0; i < m; ++i) rhs_[n + i] = slack_[i] - now.values[i];
  if (!(system_.solve(rhs_, solution_, 1e-10) < 1e-3)) return false;
  std::copy_n(solution_.data(), n, step.data());
  for (int i = 0; i < m; ++i) duals[i] = dual_[i] - solution_[n + i];
  return true;
}

void ActiveSetNewton::correct(const Iterate& now, const Vector& duals, Vector& step) {
  const Eigen::Index n = step.size();
  slack_ = now.trial_values;
  split(now.form.cones, duals);
  rhs_.setZero();
  for (Eigen::Index i = 0; i < slack_.size(); ++i) rhs_[n + i] = slack_[i] - now.trial_values[i];
  system_.solve(rhs_, solution_, 1e-8);
  for (Eigen::Index j = 0; j < n; ++j) step[j] += solution_[j];
}

}  // namespace soccore::detail
