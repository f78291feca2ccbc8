#include "conic/equilibration.hpp"

#include "scaling/units.hpp"

namespace soccore::detail {
namespace {

/// Ruiz's passes end once no factor is larger than this.
constexpr double balanced_change = 3;

/// Units count as wild when the columns' factors span this ratio, and the scaled entries' mean
/// binary exponent is still under the next figure. The fit must then raise it by a fifth.
constexpr double wild_spread = 1e3;
constexpr double wild_exponent = -3;
constexpr double fitted_share = 0.8;

}  // namespace

void Equilibration::weigh_curvature() {
  stiffest_.setConstant(1e-150);
  parts_->each_stretch(0, A_->cols, [&](int part, int first, int end) {
    const double largest = curvature.cwiseProduct(columns).segment(first, end - first).maxCoeff();
    stiffest_[part] = std::max(stiffest_[part], largest);
  });
}

/// One pass over the rows and then the columns. Returns the largest factor that it applied.
/// Bounds are left out, because they would pin their column's scale and can take any themselves.
double Equilibration::balance() {
  const RowMatrix& A = *A_;
  const Cones& cones = *cones_;
  Vector& E = rows;
  Vector& D = columns;
  double least = 1;
  double most = 1;
  const auto factor = [&](double largest) {
    const double value = ruiz_factor(largest);
    least = std::min(least, value);
    most = std::max(most, value);
    return value;
  };
  // This holds each row's largest entry, and then its weight in the columns.
  double* of_rows = of_rows_.data();
  row_kernels().largest(A.range(0, A.rows), {D.data(), of_rows, nullptr, nullptr});
  for (int i = 0; i < cones.zero + cones.nonneg; ++i)
    of_rows[i] = A.length(i) > 1 ? E[i] *= factor(E[i] * of_rows[i]) : 0;
  const auto balance_cone = [&](int first, int size) {
    const double largest = *std::max_element(of_rows + first, of_rows + first + size);
    const double scale = E[first] * factor(E[first] * largest);
    for (int i = first; i < first + size; ++i) of_rows[i] = E[i] = scale;
  };
  for_each_soc(cones, [&](int, int offset, int size) { balance_cone(offset, size); });
  for_each_triple(cones, [&](int, int offset, TripleCone) { balance_cone(offset, 3); });
  // ½xᵀPx is the square of a norm, so the roots of P's diagonal count as the rows of one cone.
  weigh_curvature();
  parts_->each_stretch(0, A.cols, [&](int part, int first, int end) {
    largest_.segment(first, end - first) = curvature.segment(first, end - first) / stiffest_[part];
  });
  row_kernels().largest(A.range(0, A.rows), {nullptr, nullptr, of_rows, largest_.data()});
  for (int j = 0; j < A.cols; ++j) D[j] *= factor(D[j] * largest_[j]);
  return std::max(most, 1 / least);
}

void Equilibration::take_natural_units(const Vector& cost) {
  const RowMatrix& A = *A_;
  const Cones& cones = *cones_;
  const int n = A.cols;
  const int objective = n + A.rows;
  natural_.clear();
  const auto add_rows = [&](int first, int size) {
    for (int k = A.start[first]; k < A.start[first + size]; ++k)
      natural_.add(n + first, A.column[k], A.value[k]);
  };
  for_each_group(cones, add_rows);
  for (int j = 0; j < n; ++j) {
    natural_.add(objective + 2 * parts_->of[j], j, cost[j]);
    natural_.add(objective + 2 * parts_->of[j] + 1, j, curvature[j]);
  }
  const Vector& units = natural_.solve();
  columns = units.head(n);
  rows = units.segment(n, A.rows);
}

/// The mean binary exponent of the scaled entries, whose largest ones are near 1.
double Equilibration::typical_exponent() {
  const RowMatrix& A = *A_;
  const Cones& cones = *cones_;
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
      add(std::abs(A.value[k]) * rows[i] * columns[A.column[k]]);
    }
  }
  weigh_curvature();
  for (int j = 0; j < A.cols; ++j)
    add(std::pow(curvature[j] * columns[j] / stiffest_[parts_->of[j]], 2));
  return sum / count;
}

void Equilibration::choose(const RowMatrix& P, const RowMatrix& A, const Vector& cost,
                           const Cones& cones, const Parts& parts, int passes) {
  A_ = &A;
  cones_ = &cones;
  parts_ = &parts;
  stiffest_.resize(parts.count);
  kept_.resize(A.rows + A.cols);
  rows.setOnes(A.rows);
  columns.setOnes(A.cols);
  largest_.resize(A.cols);
  of_rows_.resize(A.rows);
  curvature.setZero(A.cols);
  for (int i = 0; i < P.rows; ++i) {
    for (int k = P.start[i]; k < P.start[i + 1] && P.column[k] <= i; ++k) {
      if (P.column[k] == i) curvature[i] = std::sqrt(std::abs(P.value[k]));
    }
  }
  if (passes == 0) return;
  natural_.reserve(A.cols + A.rows + 2 * parts.count,
                   A.entries() + 2 * static_cast<size_t>(A.cols));
  const auto ruiz = [&] {
    for (int pass = 0; pass < passes && balance() > balanced_change; ++pass) continue;
  };
  ruiz();
  // Ruiz's rule undoes wild units only in part, which shows as entries that stay tiny.
  const bool spread = columns.maxCoeff() > wild_spread * columns.minCoeff();
  const double before = spread ? typical_exponent() : 0;
  if (before < wild_exponent) {
    kept_ << rows, columns;
    take_natural_units(cost);
    ruiz();
    if (typical_exponent() <= fitted_share * before) {
      rows = kept_.head(A.rows);
      columns = kept_.tail(A.cols);
    }
  }

  for (int i = 0; i < cones.zero + cones.nonneg; ++i) {
    if (A.length(i) != 1) continue;
    const double entry = std::abs(A.value[A.start[i]]) * columns[A.column[A.start[i]]];
    if (entry > 1e-150) rows[i] = 1 / entry;
  }
}

}  // namespace soccore::detail
