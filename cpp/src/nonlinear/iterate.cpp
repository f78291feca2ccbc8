#include "nonlinear/iterate.hpp"

#include <cmath>

#include "support/monitor.hpp"

namespace soccore::detail {

Iterate::Iterate(Model& evaluator, ModelPoint start, bool rescale,
                 const CurvatureSettings& settings)
    : model(evaluator),
      point(std::move(start)),
      form(model, point, rescale),
      curvature(form, static_cast<bool>(model.problem().hess), settings) {
  form.stack(point, values);
}

bool Iterate::try_step(const Vector& step, double length) {
  poll();
  moved_.resize(step.size());
  for (Eigen::Index j = 0; j < step.size(); ++j) {
    moved_[j] = std::clamp(point.x[j] + length * step[j], model.lower()[j], model.upper()[j]);
    if (!std::isfinite(moved_[j])) return false;
  }
  if (moved_ == point.x) {
    trial = point;
  } else {
    trial.move_to(moved_);
  }
  if (!model.evaluate(trial) || trial.undefined != nullptr) return false;
  form.stack(trial, trial_values);
  return true;
}

bool Iterate::accept(const Vector& duals) {
  if (!model.differentiate(trial)) return false;
  if (!curvature.exact()) form.lagrangian_gradient(duals, before_);
  std::swap(point, trial);
  values.swap(trial_values);
  form.linearise(point);
  if (curvature.exact()) return true;
  form.lagrangian_gradient(duals, change_);
  change_ -= before_;
  moved_ = point.x - trial.x;
  // Over a step at the level of rounding, the change of the gradient is noise.
  const double noise = model.uses_differences() ? 1e-9 : 1e-14;
  if (largest_entry(moved_) > noise * largest_entry(point.x)) curvature.update(moved_, change_);
  return true;
}

void Iterate::refresh() {
  form.stack(point, values);
  form.linearise(point);
}

bool Iterate::rebalance(Vector& duals) {
  if (rebalances_ == 4 || !form.is_outgrown(point, values)) return false;
  ++rebalances_;
  Multipliers unscaled;
  form.unscale(duals, unscaled);
  form.balance(point);
  form.stack(point, values);
  duals = form.scale(unscaled);
  curvature.reset();
  return true;
}

bool Iterate::refine_differences() {
  if (!model.refine_differences(point)) return false;
  trial.known = std::min(trial.known, ModelPoint::Known::values);
  refresh();
  return true;
}

}  // namespace soccore::detail
