#include "nonlinear/merit.hpp"

namespace soccore::detail {
namespace {

/// A penalty is this many times its multiplier, or a share of the largest, and never zero.
constexpr double penalty_margin = 1.2, least_penalty_share = 1e-3, least_penalty = 1e-8;
/// The share of its excess that a falling penalty keeps in each iteration.
constexpr double kept_excess = 0.2;
/// A bound on the logarithms that the potential function adds up for each cone.
constexpr double logarithm_size = 100;

}  // namespace

Merit::Merit(const InteriorIterate& at, const methods::NonlinearInteriorPoint& settings)
    : now_(at.now),
      pairs_(at.pairs),
      tether_(at.tether),
      adaptive_(settings.adaptive),
      degree_(now_.form.cones.degree()),
      weight_(settings.adaptive || degree_ == 0 ? 0 : settings.potential_weight),
      excess_(settings.potential_excess),
      penalties_(Vector::Zero(now_.values.size())) {}

void Merit::update_penalty(const Vector& z, const Vector& dz, bool may_fall) {
  double largest = 0;
  for (int i = 0; i < z.size(); ++i) {
    if (!now_.form.is_bound(i)) largest = std::max(largest, std::abs(z[i] + dz[i]));
  }
  for (int i = 0; i < z.size(); ++i) {
    if (now_.form.is_bound(i)) continue;
    const double own = std::max(std::abs(z[i] + dz[i]), least_penalty_share * largest);
    const double needed = penalty_margin * (adaptive_ ? own : largest) + least_penalty;
    penalties_[i] = follow_penalty(penalties_[i], needed, may_fall ? kept_excess : 1);
  }
}

double Merit::penalty_term(const Vector& values, const Vector& s) const {
  double sum = 0;
  for (int i = 0; i < s.size(); ++i) sum += penalties_[i] * std::abs(values[i] - s[i]);
  return sum;
}

double Merit::value(double objective, const Vector& values, const Vector& s, const Vector& z,
                    double mu) const {
  const double barrier = pairs_.log_determinant(s) - tether_.dot(s);
  const double barrier_penalty = objective - mu * barrier + penalty_term(values, s);
  if (weight_ == 0) return barrier_penalty;
  const double mean = pairs_.mean_product(s, z);
  const double potential = (degree_ + excess_) * std::log(mean + std::abs(mean - mu)) - barrier -
                           pairs_.log_determinant(z);
  return barrier_penalty + weight_ * potential;
}

double Merit::slope(const Vector& s, const Vector& z, const InteriorStep& step, double mu) const {
  const double barrier = pairs_.log_slope(s, step.s) - tether_.dot(step.s);
  const double barrier_penalty =
      now_.form.gradient.dot(step.x) - mu * barrier - penalty_term(now_.values, s);
  if (weight_ == 0) return barrier_penalty;
  const double mean = pairs_.mean_product(s, z);
  const double change = pairs_.mean_product(step.s, z) + pairs_.mean_product(s, step.z);
  const double rise = change + std::abs(mean + change - mu) - std::abs(mean - mu);
  const double potential = (degree_ + excess_) * rise / (mean + std::abs(mean - mu)) - barrier -
                           pairs_.log_slope(z, step.z);
  return barrier_penalty + weight_ * potential;
}

double Merit::noise(const Vector& s, const Vector& z, double mu) const {
  double size = 1 + std::abs(now_.objective()) + mu * tether_.dot(s);
  for (int i = 0; i < s.size(); ++i) size += penalties_[i] * (1 + std::abs(s[i]));
  for_each_soc(now_.form.cones, [&](int, int at, int) { size += weight_ * s[at] * z[at] / mu; });
  return merit_precision * (size + logarithm_size * weight_ * degree_);
}

void Merit::reset_slacks(const Vector& values, Vector& s) const {
  for_each_cone(now_.form.cones, [&](int at, int size) {
    if (values[at] <= 0) return;
    if (determinant(&values[at], size) >= determinant(&s[at], size)) {
      std::copy_n(&values[at], size, &s[at]);
    }
  });
}

}  // namespace soccore::detail
