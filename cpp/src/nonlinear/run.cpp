#include "nonlinear/run.hpp"

#include <cmath>

#include "nonlinear/interior_start.hpp"
#include "nonlinear/units.hpp"

namespace soccore::detail {

Run::Run(Model& evaluator, double tolerance, Observer observer)
    : model(evaluator), tol(tolerance), observe(std::move(observer)) {}

std::optional<ModelPoint> Run::begin(const Vector& start, double share, bool rescale) {
  const Vector x = inside_bounds(model, model.from_user(start), share);
  idle_ = flat_ = 0;
  reference_ = infinity;
  differences_exhausted_ = false;
  last_x_ = x;
  far_ = 1e3 * (1 + largest_entry(x));
  if (best_.x.size() == 0) {
    best_.x = model.to_user(x);
    best_.objective = std::numeric_limits<double>::quiet_NaN();
  }
  ModelPoint point;
  point.move_to(x);
  if (!model.differentiate(point)) {
    undefined = point.undefined;
    return std::nullopt;
  }
  if (!std::exchange(may_choose_units, false) || !rescale || !has_uneven_columns(point))
    return point;
  choose_units(model, inside_bounds(model, start, 0));
  if (!model.has_units()) return point;
  if (auto rescaled = begin(start, share, false)) return rescaled;
  model.set_units({});
  return begin(start, share, false);
}

/// A gradient also vanishes on the way to infinity, as that of √x does. This is the share of f that
/// doubling a huge variable would still gain, if that is not negligible.
double Run::drift(const ModelPoint& point) {
  constexpr double huge = 1e4;
  const Vector sizes = model.to_user(point.x).cwiseAbs().cwiseMax(point.x.cwiseAbs());
  if (largest_entry(sizes) < huge) return 0;
  model.lagrangian_gradient(point, duals_, gradient_);
  double gain = 0;
  for (Eigen::Index j = 0; j < gradient_.size(); ++j) {
    if (sizes[j] >= huge) gain += std::abs(gradient_[j] * point.x[j]);
  }
  gain /= 1 + std::abs(point.f);
  return gain > 1e-3 ? gain : 0;
}

/// Sets the residuals, and returns the error that must be under tol.
double Run::assess(Iterate& now, const Vector& duals) {
  now.form.unscale(duals, duals_);
  for (;;) {
    residuals_ = model.residuals(now.point, duals_);
    balanced_ = model.has_units() ? model.balanced_residuals(now.point, duals_) : residuals_;
    if (!model.uses_differences()) break;
    if (model.stencil() == Stencil::forward && balanced_.worst() <= std::max(tol, 1e-3)) {
      now.refine_differences();
      continue;
    }
    if (residuals_.worst() > tol) break;
    const double error = model.difference_error(now.point, duals_);
    residuals_.dual += error;
    if (residuals_.dual <= tol || error < 0.3 * tol) break;
    if (now.refine_differences()) continue;
    differences_exhausted_ = error > tol;
    break;
  }
  if (!model.has_units()) balanced_ = residuals_;
  const double error = residuals_.worst();
  return error < std::max(inaccurate_tol, tol) ? std::max(error, drift(now.point)) : error;
}

void Run::keep(const ModelPoint& point, const Multipliers& duals, const Residuals& residuals) {
  best_.x = model.to_user(point.x);
  best_.s = point.g;
  best_.z = duals.z;
  best_.y = duals.y;
  best_.bound_duals = model.from_user(duals.bounds);
  best_.objective = point.f;
  best_.residuals = residuals;
  best_error_ = residuals.worst();
}

std::optional<Status> Run::judge(Iterate& now, const Vector& duals, double step, double mu) {
  double error = assess(now, duals);
  const bool unbounded = now.point.f < unbounded_objective && residuals_.primal <= tol;
  if (error <= std::max(best_error_, tol) || unbounded || differences_exhausted_) {
    keep(now.point, duals_, residuals_);
    best_error_ = error;
  }
  const std::optional<Status> limit = observe(now.point, residuals_, step, mu);
  if (unbounded) return Status::unbounded;
  // In the user's units, the slopes of one variable can hide that another is far from its optimum.
  if (error <= tol && (limit || balanced_.worst() <= 10 * tol)) return Status::solved;
  error = std::max(error, balanced_.worst());
  if (limit) return limit;
  if (differences_exhausted_) return stalled();
  last_x_ = now.point.x - last_x_;
  if (may_restore && largest_entry(last_x_) > far_) {
    far_ = 2 * largest_entry(last_x_);
    if (const auto status = follow_ray(*this, now, last_x_)) return status;
  }
  last_x_ = now.point.x;

  // Near a solution the error falls steadily, until rounding or the differences stop it.
  const bool gained = error < 0.9 * reference_;
  if (gained) reference_ = error;
  idle_ = gained || error > 100 * reference_ ? 0 : idle_ + 1;
  if (idle_ == 8 && reference_ < 1e-2 && now.refine_differences()) idle_ = 0;
  const int patience = now.curvature.exact() ? 25 : now.curvature.left().size() > 0 ? 200 : 60;
  if (idle_ >= patience && reference_ < inaccurate_tol) return stalled();
  // Steps that f's rounding hides are all accepted, and noisy gradients can send them in circles.
  const double rounding = reference_ < 1e-3 ? 1e-10 : 1e-14;
  const bool flat = !gained && residuals_.primal <= tol &&
                    std::abs(now.point.f - flat_value_) <= rounding * std::abs(flat_value_);
  flat_ = flat ? flat_ + 1 : 0;
  if (!flat) flat_value_ = now.point.f;
  if (flat_ >= patience) return stalled();
  return std::nullopt;
}

void Run::offer(Iterate& now, const Vector& duals) {
  if (assess(now, duals) <= tol) keep(now.point, duals_, residuals_);
}

Status Run::stalled() {
  if (best_error_ < inaccurate_tol && model.uses_differences()) {
    ModelPoint point;
    point.move_to(model.from_user(best_.x));
    const Multipliers duals{best_.z, best_.y, model.to_user(best_.bound_duals)};
    if (!model.differentiate(point)) return Status::numerical_error;
    best_.residuals = model.residuals(point, duals);
    best_.residuals.dual += model.difference_error(point, duals);
    best_error_ = best_.residuals.worst();
  }
  if (best_error_ <= tol) return Status::solved;
  return best_error_ < inaccurate_tol ? Status::inaccurate : Status::numerical_error;
}

void Run::write(Result& result) const {
  const auto filled = [](const Vector& v, Eigen::Index size) {
    return v.size() == size ? v : Vector(Vector::Zero(size));
  };
  const int rows = model.problem().cones.size();
  result.x = best_.x;
  result.s = best_.s;
  if (result.s.size() != rows) result.s.setConstant(rows, std::numeric_limits<double>::quiet_NaN());
  result.z = filled(best_.z, rows);
  result.y = filled(best_.y, model.equalities());
  result.bound_duals = filled(best_.bound_duals, best_.x.size());
  result.objective = best_.objective;
  result.residuals = best_.residuals;
  result.evaluations = model.evaluations();
}

}  // namespace soccore::detail
