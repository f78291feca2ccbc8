// Shows that a problem is unbounded, by following a long step much further than a method could.
#include <cmath>

#include "nonlinear/interior_start.hpp"
#include "nonlinear/run.hpp"

namespace soccore::detail {
namespace {

/// The violation at a far point, less what rounding does to an equality of huge terms.
double far_violation(Model& model, ModelPoint far, const ModelPoint& near) {
  const auto forgive = [&](const RowMatrix& jacobian, Vector& values, int rows) {
    for (int i = 0; i < rows; ++i) {
      double terms = 0;
      for (int k = jacobian.start[i]; k < jacobian.start[i + 1]; ++k) {
        terms += std::abs(jacobian.value[k] * far.x[jacobian.column[k]]);
      }
      if (std::abs(values[i]) <= 1e-14 * terms) values[i] = 0;
    }
  };
  forgive(near.g_jac, far.g, model.problem().cones.zero);
  forgive(near.h_jac, far.h, near.h_jac.rows);
  return model.violation(far);
}

/// Whether f changes by as much as `fall` when only the last digits of x do, as xᵀPx can along a
/// null vector of P.
bool is_rounding(Model& model, const ModelPoint& point, double fall) {
  ModelPoint other;
  for (int round = 1; round <= 3; ++round) {
    Vector x = point.x;
    for (int j = 0; j < x.size(); ++j) x[j] *= 1 + 1e-14 * std::sin(round + 2.4 * j);
    other.move_to(inside_bounds(model, x, 0));
    if (model.evaluate(other) && 100 * std::abs(other.f - point.f) > fall) return true;
  }
  return false;
}

/// Goes along the direction while f falls and the violation does not grow. Returns whether it
/// reached a point, `far`, whose objective counts as unbounded.
bool follow(Run& run, const ModelPoint& from, const Vector& direction, ModelPoint& far) {
  Model& model = run.model;
  const double allowed = std::max(run.tol, 2 * model.violation(from));
  double last = from.f;
  for (double length = 1; last >= unbounded_objective; length *= 30) {
    far.move_to(inside_bounds(model, from.x + length * direction, 0));
    if (!(largest_entry(far.x) < 1e150) || !model.evaluate(far)) return false;
    if (!(far.f < last) || far_violation(model, far, from) > allowed) return false;
    if (length == 1 && is_rounding(model, far, from.f - far.f)) return false;
    last = far.f;
  }
  return far.known != ModelPoint::Known::nothing;
}

}  // namespace

std::optional<Status> follow_ray(Run& run, const Iterate& now, Vector step) {
  // A step also settles the variables that stay finite, and that part must not be magnified.
  const double length = largest_entry(step);
  ModelPoint far;
  bool found = false;
  for (const double share : {1e-9, 1e-2}) {
    if (found) break;
    for (double& entry : step) entry = std::abs(entry) < share * length ? 0 : entry;
    found = follow(run, now.point, step, far);
  }
  if (!found) return std::nullopt;
  double violation = far_violation(run.model, far, now.point);
  if (violation > run.tol) {
    Iterate feasible = now;
    if (const auto status = restore(run, feasible, 0)) return status;
    if (!follow(run, feasible.point, step, far)) return std::nullopt;
    violation = far_violation(run.model, far, feasible.point);
    if (violation > run.tol) return std::nullopt;
  }
  run.keep(far, {}, {violation, infinity, infinity});
  return Status::unbounded;
}

}  // namespace soccore::detail
