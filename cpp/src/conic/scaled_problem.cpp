#include "conic/scaled_problem.hpp"

#include "scaling/units.hpp"

namespace soccore::detail {
namespace {

/// Bounds from here up often stand for infinity.
constexpr double huge_bound = 1e8;

/// A bound that x = 0 satisfies is far when it is this many times what pushes x away from there.
constexpr double far_ratio = 1e3;

double usable(double size) { return size > 1e-100 && size < infinity ? size : 1; }

/// It seldom stores, so one row does not wait for the last.
void raise_to(double& bound, double value) {
  if (__builtin_expect(value > bound, 0)) bound = value;
}

double largest_of_rows(const Vector& v, int at, int rows) {
  double largest = 0;
  for (int i = at; i < at + rows; ++i) largest = std::max(largest, std::abs(v[i]));
  return largest;
}

}  // namespace

/// Whether b lies well inside a cone, and so only bounds x without pushing it anywhere.
bool ScaledProblem::has_room(int at, int rows) const {
  if (at >= A.rows - 3 * cones.nonsymmetric()) return false;
  return at >= cones.zero && b[at] > (rows == 1 ? 0 : 2 * tail_norm(&b[at], rows));
}

/// A σ that is too small costs a few steps. One that is too large lets x drift along an unbounded
/// set of optima and lose its digits, so far bounds have no say.
void ScaledProblem::guess_primal_sizes(const ConicProblem& problem) {
  const int n = A.cols;
  sizes_.assign(parts_.count, {});
  b = problem.b.cwiseProduct(balanced_.rows);
  for_each_group(cones, [&](int at, int rows) {
    Sizes& part = sizes_at(n + at);
    if (is_empty(at, rows)) return;
    if (!has_room(at, rows)) {
      raise_to(part.push, largest_of_rows(b, at, rows));
      raise_to(part.given_push, largest_of_rows(problem.b, at, rows));
    } else if (!is_rounded_zero(problem.b[at], 0)) {
      part.nearest = std::min(part.nearest, b[at]);
    }
  });
  parts_.each_stretch(0, n, [&](int index, int first, int end) {
    Sizes& part = sizes_[index];
    const auto largest = [&](const Vector& v) {
      return v.cwiseProduct(balanced_.columns)
          .segment(first, end - first)
          .lpNorm<Eigen::Infinity>();
    };
    part.cost = std::max(part.cost, largest(problem.c));
    part.stiffness = std::max(part.stiffness, largest(balanced_.curvature));
    part.variables += end - first;
  });
  for (Sizes& part : sizes_) {
    const bool bounded = part.nearest < infinity;
    if (part.push == 0 || (bounded && is_rounded_zero(part.given_push, part.push / part.nearest))) {
      // Only the objective moves x: to the nearest bound, or to where its curvature stops it.
      const double pull = part.cost / (part.stiffness * part.stiffness);
      part.push = pull > 0 ? std::min(pull, part.nearest) : part.nearest;
    }
    part.primal = part.push = usable(part.push);
  }
  for_each_cone(cones, [&](int at, int rows) {
    Sizes& part = sizes_at(n + at);
    if (b[at] > part.primal && b[at] <= far_ratio * part.push && !is_empty(at, rows))
      part.primal = b[at];
  });
}

/// Leaves E in the tail of `unit`.
void ScaledProblem::scale_rows(const ConicProblem& problem) {
  const int n = A.cols;
  const Vector& D = balanced_.columns;
  for_each_group(cones, [&](int at, int rows) {
    const double size = sizes_at(n + at).primal;
    const double balanced = balanced_.rows[at] / size;
    const double largest = largest_of_rows(problem.b, at, rows);
    double factor = balanced;
    if (equilibrated_ && is_empty(at, rows)) {
      factor = is_rounded_zero(largest, largest) ? 1 : 1 / largest;  // It has no units to go by.
    } else if (b[at] > size && has_room(at, rows) && (equilibrated_ || largest >= huge_bound)) {
      factor = 1 / largest;
    }
    for (int i = at; i < at + rows; ++i) {
      b[i] = problem.b[i] < infinity ? problem.b[i] * factor : 1;
      equation_scale[n + i] = factor;
      residual_unit[n + i] = 1 / std::max(factor, balanced);
      const double row = unit[n + i] = factor * size;
      for (int k = A.start[i]; k < A.start[i + 1]; ++k)
        A.value[k] = user_A[k] * row * D[A.column[k]];
    }
  });
}

void ScaledProblem::scale_objective(const ConicProblem& problem) {
  const int n = A.cols;
  const Vector& D = balanced_.columns;
  for (Sizes& part : sizes_) part.stiffness = 0;
  for (int j = 0; j < n; ++j) {
    if (P.length(j) == 0) continue;
    Sizes& part = sizes_at(j);
    double largest = 0;
    for (int k = P.start[j]; k < P.start[j + 1]; ++k) {
      P.value[k] = user_P[k] * (D[j] * D[P.column[k]]) * part.primal;
      largest = std::max(largest, std::abs(P.value[k]));
    }
    part.stiffness += largest / part.variables;
  }
  double heaviest = 0;
  for (Sizes& part : sizes_) {
    part.dual = std::max(part.cost, part.stiffness);
    if (part.primal * part.dual < heaviest) continue;
    heaviest = part.primal * part.dual;
    primal_scale = part.primal;
    dual_scale = usable(part.dual);
  }
  for (Sizes& part : sizes_) {
    if (!(part.dual > 1e-100)) part.dual = primal_scale * dual_scale / part.primal;
  }
  for (int j = 0; j < n; ++j) {
    const Sizes& part = sizes_at(j);
    const double factor = 1 / part.dual;
    unit[j] = part.primal * D[j];
    equation_scale[j] = D[j] * factor;
    residual_unit[j] = part.dual / D[j];
    c[j] = (problem.maximize ? -problem.c[j] : problem.c[j]) * equation_scale[j];
    for (int k = P.start[j]; k < P.start[j + 1]; ++k) P.value[k] *= factor;
  }
  for (int i = n; i < unit.size(); ++i) unit[i] *= sizes_at(i).dual;
}

void ScaledProblem::scale(const ConicProblem& problem) {
  const int nodes = A.cols + A.rows;
  for (Vector* v : {&unit, &equation_scale, &residual_unit}) v->resize(nodes);
  c.resize(A.cols);
  guess_primal_sizes(problem);
  scale_rows(problem);
  scale_objective(problem);
  weights.resize(parts_.count > 1 ? nodes : 0);
  for (int node = 0; node < weights.size(); ++node)
    weights[node] = sizes_at(node).primal * sizes_at(node).dual / (primal_scale * dual_scale);
}

void ScaledProblem::drop_objective() {
  c.setZero();
  std::fill(P.value.begin(), P.value.end(), 0.0);
}

void ScaledProblem::keep_gaining_part(Vector& point, bool of_z) {
  if (parts_.count == 1) return;
  const int first = of_z ? A.cols : 0;
  const Vector& constants = of_z ? b : c;
  for (Sizes& part : sizes_) part.gain = 0;
  for (int k = 0; k < constants.size(); ++k)
    sizes_at(first + k).gain -= constants[k] * point[first + k];
  const auto best = std::max_element(
      sizes_.begin(), sizes_.end(), [](const Sizes& u, const Sizes& v) { return u.gain < v.gain; });
  for (int node = 0; node < point.size(); ++node) point[node] *= &sizes_at(node) == &*best;
}

void ScaledProblem::to_user(const Vector& point, Vector& x, Vector& z) const {
  x = point.head(A.cols).cwiseProduct(unit.head(A.cols));
  z = point.tail(A.rows).cwiseProduct(unit.tail(A.rows));
}

void ScaledProblem::from_user(const Vector& x, const Vector& z, Vector& point) const {
  point << x, z;
  point = (unit.array() > 0).select(point.cwiseQuotient(unit), 0);
}

bool ScaledProblem::load(const ConicProblem& problem, bool matrices_changed, int passes) {
  bool pattern_changed = false;
  if (matrices_changed) {
    const int n = problem.c.size();
    pattern_changed = !(cones == problem.cones);
    cones = problem.cones;
    pattern_changed |= problem.b.size() > 0 ? A.assign(problem.A) : A.assign(Matrix(0, n));
    pattern_changed |= P.assign_symmetric_filled(problem.P, n);
    user_A = A.value;
    user_P = P.value;
    if (problem.maximize)
      std::transform(user_P.begin(), user_P.end(), user_P.begin(), std::negate());
    equilibrated_ = passes > 0;
    equilibrated_ ? parts_.find(P, A, cones) : parts_.join(n + A.rows);
    balanced_.choose(P, A, problem.c, cones, parts_, passes);
  }
  scale(problem);
  return pattern_changed;
}

}  // namespace soccore::detail
