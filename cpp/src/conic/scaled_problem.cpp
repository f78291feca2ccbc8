#include "conic/scaled_problem.hpp"

#include <cstdio>
#include "cones/blocks.hpp"
#include "support/tune.hpp"

namespace soccore::detail {
namespace {

using Entries = Eigen::Map<const Eigen::ArrayXd>;

/// Bounds from here up often stand for infinity.
constexpr double huge_bound = 1e8;

/// Ruiz's rule moves the largest entry halfway to 1.
struct RuizRule {
  static constexpr bool uses_smallest = false;
  double operator()(double largest, double) const { return 1 / std::sqrt(largest); }
};

/// Centres the entries on 1. Unlike Ruiz's rule, it also lifts the small entries that wild units
/// leave behind. Entries far below the largest are taken for rounding noise.
struct GeometricRule {
  static constexpr bool uses_smallest = true;
  double operator()(double largest, double smallest) const {
    return 1 / (std::sqrt(largest) * std::sqrt(std::max(smallest, tune("noise", 1e-14) * largest)));
  }
};

}  // namespace

/// One pass over the rows and then the columns. Returns the largest factor that it applied.
/// Bounds are left out, because they would pin their column's scale and can take any themselves.
template <class Rule>
double ScaledProblem::balance(Rule rule) {
  Vector& E = balanced_rows_;
  Vector& D = column_scale;
  largest_.setZero();
  smallest_.setConstant(infinity);
  double change = 1;
  const auto factor = [&](double largest, double smallest) {
    const double value = largest > 1e-150 && largest < 1e150 ? rule(largest, smallest) : 1;
    change = std::max(change, std::max(value, 1 / value));
    return value;
  };
  const auto balance_rows = [&](int first, int size) {
    double largest = 0;
    double smallest = infinity;
    for (int i = first; i < first + size; ++i) {
      if (!Rule::uses_smallest && A.is_run(i)) {
        const Entries row(&raw_A_[A.start[i]], A.length(i));
        const auto scale = D.array().segment(A.column[A.start[i]], row.size());
        largest = std::max(largest, (row.abs() * scale).maxCoeff());
        continue;
      }
      for (int k = A.start[i]; k < A.start[i + 1]; ++k) {
        const double entry = std::abs(raw_A_[k]) * D[A.column[k]];
        largest = std::max(largest, entry);
        if (Rule::uses_smallest) smallest = std::min(smallest, entry > 0 ? entry : infinity);
      }
    }
    const double scale = E[first] * factor(E[first] * largest, E[first] * smallest);
    for (int i = first; i < first + size; ++i) {
      E[i] = scale;
      if (!Rule::uses_smallest && A.is_run(i)) {
        const Entries row(&raw_A_[A.start[i]], A.length(i));
        auto columns = largest_.array().segment(A.column[A.start[i]], row.size());
        columns = columns.max(row.abs() * scale);
        continue;
      }
      for (int k = A.start[i]; k < A.start[i + 1]; ++k) {
        const double entry = std::abs(raw_A_[k]) * scale;
        const int j = A.column[k];
        largest_[j] = std::max(largest_[j], entry);
        if (Rule::uses_smallest)
          smallest_[j] = std::min(smallest_[j], entry > 0 ? entry : infinity);
      }
    }
  };
  for (int i = 0; i < cones.zero + cones.nonneg; ++i) {
    if (A.length(i) > 1) balance_rows(i, 1);
  }
  for_each_soc(cones, [&](int, int offset, int size) { balance_rows(offset, size); });
  if (P.entries() > 0) {
    // ½xᵀPx is the square of a norm, so the roots of P's diagonal count as the rows of one cone.
    const auto entries = curvature_.array() * D.array();
    const double smallest = (entries > 0).select(entries, infinity).minCoeff();
    const double largest = entries.maxCoeff();
    const double scale = largest > 0 ? rule(largest, smallest) * rule(largest, smallest) : 1;
    for (int j = 0; j < A.cols; ++j) {
      if (curvature_[j] == 0) continue;
      const double entry = curvature_[j] * (Rule::uses_smallest ? std::sqrt(scale) : scale);
      largest_[j] = std::max(largest_[j], entry);
      smallest_[j] = std::min(smallest_[j], entry);
    }
  }
  for (int j = 0; j < A.cols; ++j) D[j] *= factor(D[j] * largest_[j], D[j] * smallest_[j]);
  return change;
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

void ScaledProblem::equilibrate(int passes) {
  kept_.resize(A.rows + A.cols);
  balanced_rows_.setOnes(A.rows);
  column_scale.setOnes(A.cols);
  largest_.resize(A.cols);
  smallest_.resize(A.cols);
  if (passes == 0) return;
  curvature_.setZero(A.cols);
  for (int i = 0; i < P.rows; ++i) {
    for (int k = P.start[i]; k < P.start[i + 1] && P.column[k] <= i; ++k) {
      if (P.column[k] == i) curvature_[i] = std::sqrt(std::abs(raw_P_[k]));
    }
  }
  const auto ruiz = [&] {
    double first = 0;
    for (int pass = 0; pass < passes; ++pass) {
      const double change = balance(RuizRule{});
      first = std::max(first, change);
      if (change <= tune("ruiz", 1.5)) break;
    }
    return first;
  };
  // Ruiz's rule undoes wild units only in part, which shows as entries that stay tiny.
  if (const double before = ruiz() > tune("wild", 30) ? typical_exponent() : 0;
      before < -tune("expo", 6)) {
    kept_ << balanced_rows_, column_scale;
    for (int pass = 0; pass < 2 * passes && balance(GeometricRule{}) > 1.5; ++pass) continue;
    ruiz();
    if (tune("debug", 0)) printf("expo %g %g\n", before, typical_exponent());
    if (typical_exponent() < tune("expogain", 0.6) * before) {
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
  const auto is_huge = [&](int i) {
    return i >= cones.zero && i < cones.zero + cones.nonneg &&
           (problem.b[i] >= huge_bound || (problem.b[i] > 0 && A.length(i) == 0));
  };
  row_scale = balanced_rows_;
  double size = 0;
  for (int i = 0; i < m; ++i) {
    if (!is_huge(i)) size = std::max(size, std::abs(problem.b[i]) * row_scale[i]);
  }
  primal_scale = size > 1e-100 ? size : 1;
  b.resize(m);
  inverse_scale.resize(n + m);
  inverse_scale.head(n) = column_scale.cwiseInverse();
  for (int i = 0; i < m; ++i) {
    b[i] = problem.b[i] * row_scale[i] / primal_scale;
    if (is_huge(i) && b[i] > 1) {
      row_scale[i] /= b[i];
      b[i] = 1;
    }
    inverse_scale[n + i] = row_scale[i] > 0 ? 1 / row_scale[i] : 0;
    for (int k = A.start[i]; k < A.start[i + 1]; ++k) {
      A.value[k] = raw_A_[k] * row_scale[i] * column_scale[A.column[k]];
    }
  }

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
    equilibrate(passes);
  }
  scale_vectors(problem);
  return pattern_changed;
}

}  // namespace soccore::detail
