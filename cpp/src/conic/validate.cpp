#include "conic/validate.hpp"

#include <climits>

#include "conic/rounding.hpp"
#include "linalg/dense_ldl.hpp"
#include "linalg/row_matrix.hpp"
#include "linalg/sparse_ldl.hpp"
#include "support/check.hpp"
#include "support/monitor.hpp"

namespace soccore {
namespace detail {
namespace {

/// Any P may lose its semidefiniteness by this much, relative to its diagonal. That covers single
/// precision, and six printed digits.
constexpr double convexity_slack = 1e-4;
/// A diagonal entry counts as at least this share of the largest, which is what a sum can resolve.
constexpr double least_diagonal = 1e-14;
/// Errors of up to half a step in k entries of each row move an eigenvalue by about √(k/3) steps.
/// This leaves a fifth more.
constexpr double shift_per_step = 0.7;

/// A sparse analysis takes about as long as this much of n³ does, for each entry.
constexpr double dense_flops_per_entry = 1500;

/// What arithmetic leaves of an exact value, after cancellation.
struct ArithmeticError {
  double asymmetry;  ///< Between mirrored entries, relative to their diagonal.
  double zero_row;   ///< In a row of zeros, as a riskless asset's, relative to the largest entry.
};
constexpr ArithmeticError double_error{1e-9, 1e-10};
constexpr ArithmeticError single_error{1e-5, 1e-6};

/// `mirrored` is one triangle of P, times `sign`, and its mirror image.
void require_symmetric(const SparseMatrix& P, const RowMatrix& mirrored, double sign,
                       const Vector& root, double tolerance) {
  const bool exact =
      P.isCompressed() && P.nonZeros() == mirrored.entries() &&
      std::equal(mirrored.start.begin(), mirrored.start.end(), P.outerIndexPtr()) &&
      std::equal(mirrored.column.begin(), mirrored.column.end(), P.innerIndexPtr()) &&
      sign * P.coeffs().matrix() ==
          Eigen::Map<const Vector>(mirrored.value.data(), mirrored.entries());
  if (exact || !has_both_triangles(P)) return;
  for (int j = 0; j < P.cols(); ++j) {
    for (SparseMatrix::InnerIterator it(P, j); it; ++it) {
      const double mirror = P.coeff(j, it.index());
      const double size = std::abs(mirror) + root[j] * root[it.index()];
      require(std::abs(it.value() - mirror) <= tolerance * size,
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
  Vector root;   // of each diagonal entry, or of the least one
  Vector scale;  // to a unit diagonal, once that is raised by its rounding; 0 for a row of zeros
  DenseLdl dense;
  SparseLdl ldl;
  std::vector<int> slots;
  bool analysed = false;

  void load(const SparseMatrix& given) {
    if (P.assign_symmetric(given, given.cols())) analysed = false;
    root.resize(given.cols());
    scale.resize(given.cols());
  }

  template <class Visit>
  void below_diagonal(Visit&& visit) const {
    for (int i = 0; i < P.rows; ++i) {
      for (int k = P.start[i]; k < P.start[i + 1] && P.column[k] < i; ++k) {
        visit(i, P.column[k], P.value[k]);
      }
    }
  }

  /// Whether a dense factor costs less than finding a sparse one.
  bool is_dense() const { return std::pow(P.rows, 3) <= dense_flops_per_entry * P.entries(); }

  void analyse() {
    if (analysed) return;
    if (is_dense()) {
      dense.resize(P.rows, P.rows);
    } else {
      EntryList entries;
      below_diagonal([&](int i, int j, double) { entries.add(i, j); });
      slots = ldl.analyse(std::move(entries), std::vector<signed char>(P.rows, 1));
    }
    analysed = true;
  }

  /// Marks the rows that hold only `noise`. False if another's diagonal is under −`least`.
  bool mark_zero_rows(double noise, double least) {
    for (int i = 0; i < P.rows; ++i) {
      bool zero = true;
      bool negative = false;
      for (int k = P.start[i]; k < P.start[i + 1]; ++k) {
        zero &= std::abs(P.value[k]) <= noise;
        negative |= P.column[k] == i && P.value[k] < -least;
      }
      if (negative && !zero) return false;
      scale[i] = zero ? 0 : 1;
    }
    return true;
  }

  bool is_dominant() const {
    for (int i = 0; i < P.rows; ++i) {
      double sum = 0;
      for (int k = P.start[i]; k < P.start[i + 1]; ++k) sum += std::abs(P.value[k]);
      if (scale[i] > 0 && sum > (2 + convexity_slack) * root[i] * root[i]) return false;
    }
    return true;
  }

  /// Whether P is positive definite once its diagonal is raised by what rounding can have taken.
  bool is_definite(const PrintedStep& step) {
    int longest = 0;
    for (int i = 0; i < P.rows; ++i) longest = std::max(longest, P.length(i));
    const double absolute = shift_per_step * step.absolute * std::sqrt(longest);
    for (int i = 0; i < P.rows; ++i) {
      double correlations = 0;
      for (int k = P.start[i]; step.relative > 0 && k < P.start[i + 1]; ++k) {
        const double correlation = P.value[k] / (root[i] * root[P.column[k]]);
        correlations += std::min(1.0, correlation * correlation);
      }
      const double relative =
          std::max(convexity_slack, shift_per_step * step.relative * std::sqrt(correlations));
      const double diagonal = root[i] * root[i];
      if (scale[i] > 0)
        scale[i] = 1 / std::sqrt(diagonal + std::max(relative * diagonal, absolute));
    }
    analyse();
    poll();
    if (is_dense()) {
      Matrix& lower = dense.matrix().setIdentity();
      below_diagonal(
          [&](int i, int j, double entry) { lower(i, j) = entry * scale[i] * scale[j]; });
      return dense.factor().replaced == 0;
    }
    double* values = ldl.clear();
    const int* slot = slots.data();
    below_diagonal(
        [&](int i, int j, double entry) { values[*slot++] = entry * scale[i] * scale[j]; });
    for (const int diagonal : ldl.diagonal_slots()) values[diagonal] = 1;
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
  const double largest = root.lpNorm<Eigen::Infinity>();
  const double least = least_diagonal * largest + 1e-300;
  root = root.cwiseMax(least).cwiseSqrt();
  const bool single = was_single_precision(P);
  const ArithmeticError error = single ? single_error : double_error;
  require_symmetric(P, state_->P, sign, root, error.asymmetry);
  const bool convex = state_->mark_zero_rows(error.zero_row * largest, least) &&
                      (state_->is_dominant() || state_->is_definite({}) ||
                       state_->is_definite(printed_step(P, single)));
  require(
      convex, "P is not ", maximize ? "negative" : "positive",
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

methods::InteriorPoint methods::InteriorPoint::published(bool /*strict*/) {
  InteriorPoint settings;
  settings.correctors = 0;
  settings.presolve = false;
  return settings;
}

void methods::InteriorPoint::validate() const {
  using detail::require;
  require(equilibration_passes >= 0, "equilibration_passes must not be negative");
  require(correctors >= 0, "correctors must not be negative");
  require(step_fraction > 0 && step_fraction < 1, "step_fraction must lie between 0 and 1");
}

}  // namespace soccore
