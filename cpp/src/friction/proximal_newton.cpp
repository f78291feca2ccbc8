// Each stage solves the smoothed equations roughly, moves their centre there, and lowers ε.
#include <cmath>

#include "friction/methods.hpp"

namespace soccore::detail {

std::optional<Status> proximal_newton(Contacts& contacts, Vector& r, const ContactRun& run,
                                      SparseLu& factors) {
  constexpr int stage_steps = 8;
  ContactEquations equations(contacts, run, factors);
  double smoothing = run.smoothing;
  int spare_steps = 12;  // for sharpening a point that is acceptable already
  for (int steps = 0; steps < run.steps && spare_steps > 0 && smoothing > 1e-30;) {
    const double first = equations.place(r, r, smoothing);
    const double goal = std::max(0.2 * first, smoothing * std::sqrt(run.weight));
    double recent[] = {first, first, first};
    double norm = first;
    int taken = 0;
    do {
      equations.find_direction();
      const double reference = std::max({recent[0], recent[1], recent[2]});
      double step = 1;
      norm = equations.try_step(step);
      while (!(norm <= reference) && step > 1e-3) norm = equations.try_step(step *= 0.5);
      if (!(norm <= 10 * reference)) break;
      equations.accept(step);
      recent[taken % 3] = norm;
      if (const auto status = contacts.record(equations.r(), step, smoothing)) return status;
      spare_steps -= contacts.acceptable();
    } while (++taken < stage_steps && norm > goal);
    steps += std::max(taken, 1);
    if (norm <= first) r = equations.r();
    const double reduction = taken == 1 ? 0.05 : taken <= 3 ? 0.15 : 0.4;
    smoothing = std::min(smoothing * (norm <= goal ? reduction : 3), 1.0);
  }
  return {};
}

}  // namespace soccore::detail
