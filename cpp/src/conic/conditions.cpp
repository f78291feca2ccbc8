#include "conic/conditions.hpp"

#include "cones/blocks.hpp"

namespace soccore::detail {
namespace {

/// The gap is a sum of the cones' and columns' parts, whose signs differ. Without their signs they
/// may add up to this many times tol.
constexpr double parts_leeway = 100;

/// Any one cone's part may be this many times tol, against its own terms.
constexpr double cone_leeway = 5;

/// An objective whose terms' rounding alone exceeds this share of it has no digits to claim.
constexpr double most_rounding = 3e-6;

/// The parts' terms are products of x and z, whose rounding is far larger in a lopsided cone.
constexpr double most_parts_rounding = 1e-2;

/// In balanced units, the method resolves tol times this share of the largest x or z, or of
/// `largest_resolved` if that has run further.
constexpr double resolved_share = 1e-6;
constexpr double largest_resolved = 1e3;

/// Variables drift along an unbounded set of optima, and must not carry their sizes to the others.
constexpr double most_cancellation = 4;

/// Multipliers of dependent rows can grow until their terms hide every cost. So in balanced units,
/// where the largest cost is 1, the terms of a column with a cost count up to this size.
constexpr double most_column_terms = 1e3;

/// The relative error of a sum of rounded terms.
constexpr double sum_rounding = 1e-15;

}  // namespace

void ConicConditions::load(const ConicProblem& problem, const ScaledProblem& scaled) {
  problem_ = &problem;
  scaled_ = &scaled;
  graph_.assign(scaled.A.cols, {scaled.A, scaled.user_A}, SparseRows::columns_of(problem.A),
                {scaled.P, scaled.user_P}, scaled.cones);
  const int nodes = graph_.n + graph_.m;
  for (Vector* v : {&at_.point, &at_.values, &at_.constants, &at_.terms, &at_.resolution})
    v->resize(nodes);
  curvature_.resize(scaled.P.entries() > 0 ? graph_.n : 0);
  errors_.reserve(nodes);
  certifier_.reserve(nodes);
  cost_ = (problem.maximize ? -1 : 1) * problem.c;
  at_.constants << cost_, problem.b;
  at_.most_cancellation = most_cancellation;
  rounded_zeros_.clear();
  rounded_zeros_.reserve(nodes);
  for (int node = 0; node < nodes; ++node) {
    const double balanced = node < graph_.n ? scaled.c[node] : scaled.b[node - graph_.n];
    if (balanced != 0 && is_rounded_zero(at_.constants[node], balanced))
      rounded_zeros_.push_back(node);
  }
}

Residuals ConicConditions::evaluate(Candidate& point) {
  const int n = graph_.n;
  const Vector& b = problem_->b;
  at_.point << point.x, point.z;
  graph_.multiply(at_.point, at_.values, at_.terms);
  double rows = 0;
  double terms = 0;
  double bounds = 0;  // bᵀz

  for (int i = 0; i < graph_.m; ++i) {
    double& value = at_.values[n + i];
    if (b[i] < infinity) {
      rows = std::max(rows, std::max(std::abs(b[i]), std::abs(value)));
      bounds += b[i] * point.z[i];
      terms += std::abs(b[i] * point.z[i]);
    }
    value = b[i] - value;
  }
  point.s = at_.values.tail(graph_.m);
  double quadratic = 0;
  double columns = cost_.lpNorm<Eigen::Infinity>();
  if (scaled_->P.entries() > 0) {
    row_kernels().multiply(graph_.P.range(), {point.x.data(), curvature_.data(), nullptr, nullptr});
    quadratic = curvature_.dot(point.x);
    columns = std::max(columns, curvature_.lpNorm<Eigen::Infinity>());
  }
  auto residual = at_.values.head(n);
  residual += cost_;
  primal_ = 0.5 * quadratic + cost_.dot(point.x);
  gap_terms_ = terms + std::abs(quadratic) + cost_.cwiseProduct(point.x).lpNorm<1>();
  gap_ = std::abs(primal_ + 0.5 * quadratic + bounds);
  point.objective = (problem_->maximize ? -primal_ : primal_) + problem_->offset;
  if (!std::isfinite(gap_ + at_.terms.sum())) return {};
  return {cone_violation(point.s.data(), *graph_.cones) / (1 + rows),
          residual.lpNorm<Eigen::Infinity>() / (1 + columns), gap_ / (1 + std::abs(primal_))};
}

/// A constant that is a rounded zero gives nothing a size, unless no other one reaches its
/// equation: then it belongs to a small problem of its own.
Residuals ConicConditions::measure_rows() {
  const auto given = [&](int node) {
    return node < graph_.n ? cost_[node] : problem_->b[node - graph_.n];
  };
  for (const int node : rounded_zeros_) {
    at_.constants[node] = 0;
    if (graph_.is_empty(node)) at_.values[node] = 0;
  }
  const Residuals errors = errors_.measure(graph_, at_, false);
  bool changed = false;
  for (const int node : rounded_zeros_) {
    if (errors_.has_floor(graph_, node) || graph_.is_empty(node)) continue;
    at_.constants[node] = given(node);
    changed = true;
  }
  return changed ? errors_.measure(graph_, at_, false) : errors;
}

/// Where no constant reaches, zero is exact, and any other value is all error.
bool ConicConditions::clear_unreached(Candidate& point) const {
  const Vector& sizes = errors_.variable_sizes();
  if (!(sizes.array() == 0 && at_.point.array() != 0).any()) return false;
  point.x = (sizes.head(graph_.n).array() == 0).select(0, point.x);
  point.z = (sizes.tail(graph_.m).array() == 0).select(0, point.z);
  return true;
}

/// The columns' error with their terms capped at most_column_terms. A cone's terms still count in
/// full, since a lopsided cone's z must cancel. A residual under the rounding of its terms is
/// small by chance, so that rounding counts too.
double ConicConditions::capped_dual_error() const {
  const int linear_rows = graph_.cones->zero + graph_.cones->nonneg;
  double worst = 0;
  for (int j = 0; j < graph_.n; ++j) {
    const double most = most_column_terms / scaled_->equation_scale[j];
    if (at_.constants[j] == 0 || at_.terms[j] <= most) continue;
    double of_cones = 0;
    graph_.At.each(j, [&](int i, double entry) {
      if (i >= linear_rows) of_cones += std::abs(entry * at_.point[graph_.n + i]);
    });
    const double error = std::max(std::abs(at_.values[j]), sum_rounding * at_.terms[j]);
    worst = std::max(worst, error / (most + of_cones));
  }
  return worst;
}

void ConicConditions::set_resolution() {
  const Vector& unit = scaled_->unit;
  for (const auto& [first, count] : {std::pair(0, graph_.n), std::pair(graph_.n, graph_.m)}) {
    double largest = 0;
    for (int node = first; node < first + count; ++node) {
      const double size = std::abs(at_.point[node]);
      if (size > largest * unit[node]) largest = size / unit[node];
    }
    at_.resolution.segment(first, count) =
        resolved_share * std::min(largest, largest_resolved) * unit.segment(first, count);
  }
}

bool ConicConditions::measure_within(Candidate& point, double bound) {
  if (restorer_ != nullptr) return restorer_->measure_within(point, bound);
  point.residuals = evaluate(point);
  if (point.residuals.worst() > bound) return false;
  if (point.residuals.worst() < infinity) measure_evaluated(point);
  return true;
}

void ConicConditions::measure_evaluated(Candidate& point) {
  Residuals& errors = point.residuals;
  set_resolution();
  errors = measure_rows();
  if (clear_unreached(point)) {
    evaluate(point);
    errors = measure_rows();
  }
  const double size = errors_.objective_size(graph_, at_, primal_);
  errors.complementarity /= cone_leeway;
  errors.dual = std::max(errors.dual, capped_dual_error());
  // No constant reaches the objective's variables, so they are zero and it is exact.
  if (size == 0) return;
  const double rounding = errors_.objective_rounding();
  // A singular P's terms cancel inside xᵀPx, where only the parts' rounding sees them.
  const double gap_rounding =
      graph_.P.rows > 0 && graph_.P.start[graph_.n] > 0 ? rounding : sum_rounding * gap_terms_;
  const double gap = gap_ - std::min(gap_rounding, most_rounding * size);
  const double parts = std::max(errors_.objective_error(), rounding) -
                       std::min(rounding, most_parts_rounding * size);
  errors.complementarity =
      std::max({gap / size, parts / size / parts_leeway, errors.complementarity});
}

double ConicConditions::certify(Status status, Candidate& point, double tol) {
  const double error = status == Status::infeasible
                           ? certifier_.infeasibility(graph_, problem_->b, point.z, tol)
                           : certifier_.ray(graph_, cost_, problem_->b, point.x, tol);
  return restorer_ != nullptr && error < infinity ? restorer_->certify(status, point, tol) : error;
}

void ConicConditions::complete(Status status, Candidate& proof) {
  const bool infeasible = status == Status::infeasible;
  (infeasible ? proof.x : proof.z).setZero();
  proof.residuals = evaluate(proof);
  proof.objective = infeasible != problem_->maximize ? infinity : -infinity;
}

}  // namespace soccore::detail
