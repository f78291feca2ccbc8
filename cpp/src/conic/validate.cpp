#include "conic/validate.hpp"

#include <climits>

#include "linalg/row_matrix.hpp"
#include "linalg/sparse_ldl.hpp"
#include "support/check.hpp"

namespace soccore {
namespace detail {
namespace {

/// Matrices that are printed to a few digits lose their semidefiniteness by about this much,
/// relative to their diagonal.
constexpr double convexity_slack = 1e-4;

void require_symmetric(const SparseMatrix& P, const Vector& root) {
  if (!has_both_triangles(P)) return;
  for (int j = 0; j < P.cols(); ++j) {
    for (SparseMatrix::InnerIterator it(P, j); it; ++it) {
      const double mirror = P.coeff(j, it.index());
      const double size = std::abs(mirror) + root[j] * root[it.index()];
      require(std::abs(it.value() - mirror) <= 1e-9 * size,
              "P must be symmetric or one triangle, but P[", it.index(), ", ", j, "] is ",
              it.value(), " and P[", j, ", ", it.index(), "] is ", mirror);
    }
  }
}

}  // namespace

void validate_cost(const Vector& c, Eigen::Index n) {
  require_size("c", c, n);
  require_finite("c", c);
}

void validate_bounds(const Vector& b, const Cones& cones) {
  require(b.size() == cones.size(), "b has ", b.size(), " entries, but cones has ", cones.size(),
          " rows");
  for (int i = 0; i < b.size(); ++i) {
    if (std::isfinite(b[i])) continue;
    require(!std::isnan(b[i]), "b[", i, "] is NaN");
    require(b[i] > 0 && i >= cones.zero && i < cones.zero + cones.nonneg, "b[", i,
            "] is infinite, which only +inf on a nonnegative row may be");
  }
}

void validate_constraints(const SparseMatrix& A, Eigen::Index m, Eigen::Index n) {
  if (m == 0 && A.rows() == 0 && A.cols() == 0) return;
  require_shape("A", A.rows(), A.cols(), m, n);
  require_finite("A", A);
}

struct ConvexityCheck::State {
  RowMatrix P;
  Vector root;
  SparseLdl ldl;
  std::vector<int> slots;
  bool analysed = false;

  void load(const SparseMatrix& given) {
    if (P.assign_symmetric(given, given.cols())) analysed = false;
    root.resize(given.cols());
  }

  template <class Visit>
  void below_diagonal(Visit&& visit) const {
    for (int i = 0; i < P.rows; ++i) {
      for (int k = P.start[i]; k < P.start[i + 1] && P.column[k] < i; ++k) {
        visit(i, P.column[k], P.value[k]);
      }
    }
  }

  void analyse() {
    if (analysed) return;
    EntryList entries;
    below_diagonal([&](int i, int j, double) { entries.add(i, j); });
    slots = ldl.analyse(std::move(entries), std::vector<signed char>(P.rows, 1));
    analysed = true;
  }

  /// Whether P, scaled to a unit diagonal, is positive definite after adding the slack.
  bool is_convex() {
    bool dominant = true;
    for (int i = 0; i < P.rows && dominant; ++i) {
      double sum = 0;
      for (int k = P.start[i]; k < P.start[i + 1]; ++k) sum += std::abs(P.value[k]);
      dominant = sum <= (2 + convexity_slack) * root[i] * root[i];
    }
    if (dominant) return true;
    analyse();
    double* values = ldl.clear();
    const int* slot = slots.data();
    below_diagonal(
        [&](int i, int j, double entry) { values[*slot++] = entry / (root[i] * root[j]); });
    for (const int diagonal : ldl.diagonal_slots()) values[diagonal] = 1 + convexity_slack;
    return ldl.factor().replaced == 0;
  }
};

ConvexityCheck::ConvexityCheck() : state_(std::make_unique<State>()) {}
ConvexityCheck::~ConvexityCheck() = default;

void ConvexityCheck::reserve(const SparseMatrix& P) {
  state_->load(P);
  state_->analyse();
}

void ConvexityCheck::validate(const SparseMatrix& P, Eigen::Index n, bool maximize) {
  if (P.rows() == 0 && P.cols() == 0) return;
  require_shape("P", P.rows(), P.cols(), n, n);
  require_finite("P", P);
  state_->load(P);
  Vector& root = state_->root;
  const double sign = maximize ? -1 : 1;
  for (double& entry : state_->P.value) entry *= sign;
  for (int j = 0; j < n; ++j) root[j] = sign * P.coeff(j, j);
  const double noise = 1e-14 * root.lpNorm<Eigen::Infinity>() + 1e-300;
  const bool positive = root.minCoeff() >= -noise;
  root = root.cwiseMax(noise).cwiseSqrt();
  require_symmetric(P, root);
  require(
      positive && state_->is_convex(), "P is not ", maximize ? "negative" : "positive",
      " semidefinite, so the problem is not convex; use NonlinearProblem to find a local optimum");
}

}  // namespace detail

void ConicProblem::validate() const {
  using detail::require;
  require(c.size() > 0, "c is empty, and a problem needs at least one variable");
  require(c.size() <= INT_MAX / 4, "c has ", c.size(), " entries, and the limit is ", INT_MAX / 4);
  require(std::isfinite(offset), "offset must be finite");
  cones.validate();
  detail::validate_cost(c, c.size());
  detail::validate_constraints(A, b.size(), c.size());
  detail::validate_bounds(b, cones);
  detail::ConvexityCheck().validate(P, c.size(), maximize);
}

methods::InteriorPoint methods::InteriorPoint::published() {
  InteriorPoint settings;
  settings.correctors = 0;
  return settings;
}

void methods::InteriorPoint::validate() const {
  using detail::require;
  require(equilibration_passes >= 0, "equilibration_passes must not be negative");
  require(correctors >= 0, "correctors must not be negative");
  require(step_fraction > 0 && step_fraction < 1, "step_fraction must lie between 0 and 1");
}

}  // namespace soccore
