#include "nonlinear/barrier_rule.hpp"

namespace soccore::detail {

void BarrierRule::restart(double first, double least) {
  least_ = least;
  mu_ = std::max(first, least);
  last_held_ = 1e3;
  reference_ = infinity;
  held_ = !settings_.adaptive;
  idle_ = 0;
}

bool BarrierRule::review(ConePairs& pairs, const Vector& s, const Vector& z, double infeasibility,
                         double terms) {
  infeasibility_ = infeasibility;
  const auto is_centred = [&] {
    const double error = std::max(infeasibility, pairs.off_centre(s, z, mu_) / terms);
    return error <= settings_.barrier_tolerance * mu_;
  };
  if (!settings_.adaptive) {
    const double before = mu_;
    while (mu_ > least_ && is_centred()) mu_ = std::max(settings_.barrier_factor * mu_, least_);
    return mu_ < before;
  }
  // Without an interior a barrier problem has no solution, so a hold must end by itself too.
  ++idle_;
  if (held_ && idle_ < 15 && !is_centred()) return false;
  const double mean = pairs.mean_product(s, z);
  const double error = std::max(infeasibility, mean);
  if (held_ || error < 0.9 * reference_) {
    reference_ = error;
    idle_ = 0;
    held_ = false;
  } else if (idle_ >= 8) {
    held_ = true;
    const double wanted = std::max(mean, 0.003 * std::min(infeasibility, 1.0));
    mu_ = last_held_ = std::max(std::min(wanted, 0.2 * last_held_), least_);
  }
  return false;
}

void BarrierRule::predict(double mean, double reachable) {
  const double ratio = std::min(reachable / mean, 1.0);
  // A barrier far below the other errors would pin the iterates to the boundary too early.
  const double floor = std::min(0.03 * std::pow(infeasibility_, 1.5), 0.3 * mean);
  mu_ = std::max({least_, floor, mean * ratio * ratio * ratio});
}

}  // namespace soccore::detail
