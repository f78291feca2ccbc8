#include "conic/scaled_problem.hpp"

#include "cones/blocks.hpp"

namespace soccore::detail {
namespace {

using Entries = Eigen::Map<const Eigen::ArrayXd>;

/// Bounds from here up often stand for infinity. In the other units they are taken as meant.
constexpr double huge_bound = 1e8;

/// Ruiz's rule moves a largest entry halfway to 1.
double ruiz_factor(double largest) {
  return largest > 1e-150 && largest < 1e150 ? 1 / std::sqrt(largest) : 1;
}

}  // namespace

/// One pass over the rows and then the columns. Returns the largest factor that it applied.
/// Bounds are left out, because they would pin their column's scale and can take any themselves.
double ScaledProblem::balance() {
  Vector& E = balanced_rows_;
  Vector& D = column_scale;
  largest_.setZero();
  double change = 1;
  const auto factor = [&](double largest) {
    const double value = ruiz_factor(largest);
    change = std::max(change, std::max(value, 1 / value));
    return value;
  };
  const auto balance_rows = [&](int first, int size) {
    double largest = 0;
    for (int i = first; i < first + size; ++i) {
      if (A.is_run(i)) {
        const Entries row(&raw_A_[A.start[i]], A.length(i));
        const auto scale = D.array().segment(A.column[A.start[i]], row.size());
        largest = std::max(largest, (row.abs() * scale).maxCoeff());
        continue;
      }
      for (int k = A.start[i]; k < A.start[i + 1]; ++k) {
        largest = std::max(largest, std::abs(raw_A_[k]) * D[A.column[k]]);
      }
    }
    const double scale = E[first] * factor(E[first] * largest);
    for (int i = first; i < first + size; ++i) {
      E[i] = scale;
      if (A.is_run(i)) {
        const Entries row(&raw_A_[A.start[i]], A.length(i));
        auto columns = largest_.array().segment(A.column[A.start[i]], row.size());
        columns = columns.max(row.abs() * scale);
        continue;
      }
      for (int k = A.start[i]; k < A.start[i + 1]; ++k) {
        largest_[A.column[k]] = std::max(largest_[A.column[k]], std::abs(raw_A_[k]) * scale);
      }
    }
  };
  for (int i = 0; i < cones.zero + cones.nonneg; ++i) {
    if (A.length(i) > 1) balance_rows(i, 1);
  }
  for_each_soc(cones, [&](int, int offset, int size) { balance_rows(offset, size); });
  // ½xᵀPx is the square of a norm, so the roots of P's diagonal count as the rows of one cone.
  if (const double largest = curvature_.cwiseProduct(D).lpNorm<Eigen::Infinity>();
      largest > 1e-150) {
    largest_ = largest_.cwiseMax(curvature_ / largest);
  }
  for (int j = 0; j < A.cols; ++j) D[j] *= factor(D[j] * largest_[j]);
  return change;
}

void ScaledProblem::take_natural_units(const Vector& cost) {
  const int n = A.cols;
  const int objective = n + A.rows;
  natural_.clear();
  const auto add_rows = [&](int first, int size) {
    for (int k = A.start[first]; k < A.start[first + size]; ++k)
      natural_.add(n + first, A.column[k], raw_A_[k]);
  };
  for (int i = 0; i < cones.zero + cones.nonneg; ++i) add_rows(i, 1);
  for_each_soc(cones, [&](int, int offset, int size) { add_rows(offset, size); });
  for (int j = 0; j < n; ++j) {
    natural_.add(objective, j, cost[j]);
    natural_.add(objective + 1, j, curvature_[j]);
  }
  const Vector& units = natural_.solve();
  column_scale = units.head(n);
  balanced_rows_ = units.segment(n, A.rows);
}

/// The mean binary exponent of the scaled entries, whose largest ones are near 1.
double ScaledProblem::typical_exponent() const {
  double sum = 0;
  double count = 1e-9;
  const auto add = [&](double entry) {
    if (!(entry > 0 && entry < infinity)) return;
    sum += std::ilogb(entry);
    ++count;
  };
  for (int i = 0; i < A.rows; ++i) {
    if (i < cones.zero + cones.nonneg && A.length(i) <= 1) continue;
    for (int k = A.start[i]; k < A.start[i + 1]; ++k) {
      add(std::abs(raw_A_[k]) * balanced_rows_[i] * column_scale[A.column[k]]);
    }
  }
  const double largest = curvature_.cwiseProduct(column_scale).lpNorm<Eigen::Infinity>();
  for (int j = 0; j < A.cols; ++j) add(std::pow(curvature_[j] * column_scale[j] / largest, 2));
  return sum / count;
}

void ScaledProblem::equilibrate(const Vector& cost, bool other_units) {
  other_units_ = other_units;
  kept_.resize(A.rows + A.cols);
  balanced_rows_.setOnes(A.rows);
  column_scale.setOnes(A.cols);
  largest_.resize(A.cols);
  if (passes_ == 0) return;
  natural_.reserve(A.cols + A.rows + 2, raw_A_.size() + 2 * static_cast<size_t>(A.cols));
  curvature_.setZero(A.cols);
  for (int i = 0; i < P.rows; ++i) {
    for (int k = P.start[i]; k < P.start[i + 1] && P.column[k] <= i; ++k) {
      if (P.column[k] == i) curvature_[i] = std::sqrt(std::abs(raw_P_[k]));
    }
  }
  const auto ruiz = [&] {
    for (int pass = 0; pass < passes_ && balance() > 3; ++pass) continue;
  };
  ruiz();
  // Ruiz's rule undoes wild units only in part, which shows as entries that stay tiny.
  const bool spread = column_scale.maxCoeff() > 1e3 * column_scale.minCoeff();
  const double before = spread ? typical_exponent() : 0;
  if (other_units || before < -3) {
    kept_ << balanced_rows_, column_scale;
    take_natural_units(cost);
    ruiz();
    const bool better = before < -3 && typical_exponent() > 0.8 * before;
    if (better == other_units) {
      balanced_rows_ = kept_.head(A.rows);
      column_scale = kept_.tail(A.cols);
    }
  }

  for (int i = 0; i < cones.zero + cones.nonneg; ++i) {
    if (A.length(i) != 1) continue;
    const double entry = std::abs(raw_A_[A.start[i]]) * column_scale[A.column[A.start[i]]];
    if (entry > 1e-150) balanced_rows_[i] = 1 / entry;
  }
}

void ScaledProblem::scale_vectors(const ConicProblem& problem) {
  const int n = A.cols;
  const int m = A.rows;
  const double huge = other_units_ ? 1e20 : huge_bound;
  // An inequality, or a ball about a nearer centre, whose bound says nothing of the solution's
  // size.
  const auto is_huge = [&](int at, int rows) {
    if (rows == 1) return problem.b[at] >= huge || (problem.b[at] > 0 && A.length(at) == 0);
    return problem.b[at] >= huge && A.length(at) == 0 &&
           problem.b[at] > 2 * tail_norm(&problem.b[at], rows);
  };
  row_scale = balanced_rows_;
  b = problem.b.cwiseProduct(row_scale);
  double size = b.head(cones.zero).lpNorm<Eigen::Infinity>();
  double least_huge = infinity;
  for_each_cone(cones, [&](int at, int rows) {
    if (!is_huge(at, rows)) {
      for (int i = at; i < at + rows; ++i) size = std::max(size, std::abs(b[i]));
    } else if (problem.b[at] >= huge) {
      least_huge = std::min(least_huge, b[at]);
    }
  });
  if (size == 0 && P.entries() == 0 && least_huge < infinity) size = least_huge;
  primal_scale = size > 1e-100 ? size : 1;
  b /= primal_scale;
  for_each_cone(cones, [&](int at, int rows) {
    const double bound = b[at];
    if (!(bound > 1 && is_huge(at, rows))) return;
    row_scale.segment(at, rows) /= bound;
    b.segment(at, rows) /= bound;
    b[at] = 1;
  });
  inverse_scale.resize(n + m);
  inverse_scale.head(n) = column_scale.cwiseInverse();
  for (int i = 0; i < m; ++i) {
    inverse_scale[n + i] = row_scale[i] > 0 ? 1 / row_scale[i] : 0;
    for (int k = A.start[i]; k < A.start[i + 1]; ++k) {
      A.value[k] = raw_A_[k] * row_scale[i] * column_scale[A.column[k]];
    }
  }

  residual_scale = inverse_scale;
  residual_scale.tail(m) = residual_scale.tail(m).cwiseMin(balanced_rows_.cwiseInverse());

  c = problem.c.cwiseProduct(column_scale);
  double curvature = 0;
  for (int i = 0; i < n; ++i) {
    double largest = 0;
    for (int k = P.start[i]; k < P.start[i + 1]; ++k) {
      P.value[k] = raw_P_[k] * (column_scale[i] * column_scale[P.column[k]]) * primal_scale;
      largest = std::max(largest, std::abs(P.value[k]));
    }
    curvature += largest / n;
  }
  size = std::max(c.lpNorm<Eigen::Infinity>(), curvature);
  dual_scale = size > 1e-100 ? size : 1;
  const double factor = (problem.maximize ? -1 : 1) / dual_scale;
  c *= factor;
  for (double& entry : P.value) entry *= factor;
}

void ScaledProblem::rescale(const ConicProblem& problem, bool other_units) {
  equilibrate(problem.c, other_units);
  scale_vectors(problem);
}

bool ScaledProblem::load(const ConicProblem& problem, bool matrices_changed, int passes) {
  bool pattern_changed = false;
  if (matrices_changed) {
    const int n = problem.c.size();
    pattern_changed = !(cones == problem.cones);
    cones = problem.cones;
    if (problem.b.size() > 0) {
      pattern_changed |= A.assign(problem.A);
    } else {
      pattern_changed |= A.assign(Matrix(0, n));
    }
    pattern_changed |= P.assign_symmetric(problem.P, n);
    raw_A_ = A.value;
    raw_P_ = P.value;
    passes_ = passes;
    equilibrate(problem.c, false);
  }
  scale_vectors(problem);
  return pattern_changed;
}

}  // namespace soccore::detail
