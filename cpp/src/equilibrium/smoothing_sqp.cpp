// Okuno (2013), Algorithm 5.1, with its own schedule for μ or an adaptive one.
#include "equilibrium/progress.hpp"

namespace soccore::detail::equilibrium {
namespace {

/// The adaptive schedule turns to the fixed one after this many iterations at one μ.
constexpr int schedule_patience = 12;

/// The lowest μ worth trying next. The path's tangent errs by O(μ²), which allows an order of 1.5;
/// and a point that has far to go needs the kinks on its way smoothed.
double lowest_next_mu(const SmoothedIteration& iteration, double step_tol) {
  const double mu = iteration.mu();
  const double size = 1 + largest_entry(iteration.point().w);
  const double superlinear = mu * std::min(0.1, std::sqrt(mu));
  const double enough = std::min(1e-3 * step_tol, 0.1 * mu);
  const double to_go = 0.03 * iteration.direction_size() / (size * size);
  const double violated = std::min(0.1 * iteration.violation_left(), iteration.direction_size());
  return std::max({superlinear, enough, to_go, violated, smallest_mu});
}

}  // namespace

Status run_smoothing_sqp(SmoothedIteration& iteration, Progress& progress,
                         const methods::SmoothingSqp& settings) {
  const bool adaptive = settings.schedule == methods::SmoothingSqp::Schedule::adaptive;
  int waited = 0;
  while (true) {
    if (const auto status = progress.examine(iteration)) return *status;  // Steps 1 and 3

    const double mu = iteration.mu();
    const double lowest = lowest_next_mu(iteration, progress.step_tol());
    if (adaptive && iteration.follow_path(lowest, settings.shrink * mu)) {
      waited = 0;
      continue;
    }
    const bool moved = iteration.search();  // Step 2

    double next = mu;
    if (!adaptive || !moved) next = settings.shrink * mu;
    if (++waited > schedule_patience && lowest < 10 * mu) next = settings.shrink * mu;
    if (adaptive && iteration.direction_size() < 0.1 * mu) next = std::max(0.2 * mu, lowest);
    iteration.set_mu(std::max(next, smallest_mu));
  }
}

}  // namespace soccore::detail::equilibrium
