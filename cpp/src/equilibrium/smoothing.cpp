// The smoothing method of Okuno (2013), section 5.7, after Yan and Fukushima (2011).
#include "equilibrium/progress.hpp"

namespace soccore::detail::equilibrium {
namespace {

/// A smoothed problem may have no solution although the problem itself has one.
constexpr int most_steps_at_one_mu = 25;

}  // namespace

Status run_smoothing(SmoothedIteration& iteration, Progress& progress,
                     const methods::Smoothing& settings) {
  while (true) {
    // Step 1: Algorithm 5.1 with μ fixed. Step 2's test is part of each examination.
    for (int steps = 1;; ++steps) {
      if (const auto status = progress.examine(iteration)) return *status;
      if (iteration.direction_size() <= progress.step_tol()) break;
      if (steps == most_steps_at_one_mu || !iteration.search()) break;
    }
    const double next = std::max(settings.shrink * iteration.mu(), smallest_mu);
    if (iteration.follow_path(next, next)) continue;
    // The last direction may be short and still carry most of the remaining error.
    if (iteration.direction_size() > 0.1 * next) iteration.search();
    iteration.set_mu(next);
  }
}

}  // namespace soccore::detail::equilibrium
