#include "nonlinear/interior_search.hpp"

#include "search/backtrack.hpp"

namespace soccore::detail {
namespace {

/// An adaptive step stops short of the boundary by this share of the error, and by at least this.
constexpr double margin_share = 0.1, least_margin = 1e-7;
/// No adaptive step is longer than this many times the size of x.
constexpr double longest_move = 100;
/// Where f falls faster than the penalty grows, only a cap keeps x near the constraints: this many
/// times the first error.
constexpr double straying = 100;
/// A search gives up at this share of its first length, or at rounding for a new quasi-Newton
/// matrix, which knows nothing yet of a step's length.
constexpr double shortest_share = 1e-9, shortest_length = 1e-16;
/// Interpolation keeps at least this share of a length.
constexpr double boldest_cut = 0.2;
constexpr int second_order_rounds = 2;

}  // namespace

double InteriorSearch::longest_step(const Vector& v, const Vector& direction) const {
  const double margin = std::max(margin_share * barrier_.error(), least_margin);
  const double share = std::max(settings_.step_fraction, settings_.adaptive ? 1 - margin : 0);
  return std::min(1.0, share * at_.pairs.reach(v, direction));
}

double InteriorSearch::first_length(const InteriorStep& step) const {
  const double length = longest_step(at_.s, step.s);
  if (!settings_.adaptive) return std::min(length, longest_step(at_.z, step.z));
  return std::min(length, longest_move * (1 + at_.now.size()) / largest_entry(step.x));
}

/// The merit at this length along a step; infinity where a function is undefined.
double InteriorSearch::try_length(const InteriorStep& step, double length) {
  auto& [now, pairs, s, z, tether] = at_;
  if (!now.try_step(step.x, length)) return infinity;
  pairs.advance(s, step.s, length, trial_s_);
  pairs.advance(z, step.z, settings_.adaptive ? longest_step(z, step.z) : length, trial_z_);
  for (int i = 0; i < now.form.cones.zero; ++i) {
    trial_z_[i] = z[i] + (settings_.adaptive ? length : 1) * step.z[i];
  }
  if (settings_.adaptive) {
    merit_.reset_slacks(now.trial_values, trial_s_);
    if (slack_error(now.trial_values, trial_s_) > worst_allowed_) return infinity;
  }
  return merit_.value(now.trial_objective(), now.trial_values, trial_s_, trial_z_, barrier_.mu());
}

bool InteriorSearch::take_trial() {
  if (!at_.now.accept(trial_z_)) return false;
  at_.s.swap(trial_s_);
  at_.z.swap(trial_z_);
  return true;
}

/// Bends a refused step by the constraints' values at its end, until its merit is under `bound`.
bool InteriorSearch::correct_second_order(const InteriorStep& step, double length, double refused,
                                          double bound) {
  const Vector& reached = at_.now.trial_values;
  Vector residual = newton_.primal_residual();
  for (int round = 0; round < second_order_rounds; ++round) {
    // A correction saves the penalty term, and as much again in f at most.
    if (refused - 2 * merit_.penalty_term(reached, trial_s_) > bound) break;
    at_.pairs.advance(at_.s, (round == 0 ? step : bent_).s, length, trial_s_);
    residual += (reached - trial_s_ - (1 - length) * newton_.primal_residual()) / length;
    newton_.bend(residual, bent_);
    length = std::min(length, first_length(bent_));
    const double merit = try_length(bent_, length);
    if (merit <= bound) return take_trial();
    if (!(merit < refused)) break;
    refused = merit;
  }
  return false;
}

double InteriorSearch::along(const InteriorStep& step, double slope) {
  const Iterate& now = at_.now;
  const double error = slack_error(now.values, at_.s);
  worst_allowed_ = worst_allowed_ == 0 ? straying * (1 + error) : std::max(worst_allowed_, error);
  const double start = merit_.value(now.objective(), now.values, at_.s, at_.z, barrier_.mu());
  const double noise = merit_.noise(at_.s, at_.z, barrier_.mu());
  const double slack = settings_.rounding_slack ? rounding_slack(noise, -slope) : 0;
  const double first = first_length(step);
  const bool corrects = settings_.second_order_correction && at_.s.size() > 0;

  double merit = 0;
  double bound = 0;
  const auto accept = [&](double length) {
    bound = start + settings_.armijo * length * std::min(slope, 0.0) + slack;
    merit = try_length(step, length);
    if (merit <= bound) return take_trial();
    return corrects && length == first && merit < infinity &&
           correct_second_order(step, length, merit, bound);
  };
  const auto shorten = [&](double length) {
    if (!settings_.adaptive || !(merit > bound)) return settings_.backtrack;
    // The minimum of the interpolating parabola.
    const double gain = -slope * length;
    return std::min(settings_.backtrack,
                    std::max(0.5 * gain / (merit - start + gain), boldest_cut));
  };
  const double shortest =
      std::max(now.hessian.is_new() ? 0 : shortest_share * first, shortest_length);
  return backtrack(first, shorten, shortest, accept);
}

}  // namespace soccore::detail
