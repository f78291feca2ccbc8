// The small functions of types.hpp, result.hpp and options.hpp.
#include <algorithm>
#include <cmath>

#include "kernels/kernels.hpp"
#include "soccore/options.hpp"
#include "support/check.hpp"

namespace soccore {

const char* version() { return SOCCORE_VERSION; }

const char* kernel_level() { return detail::kernels().level; }

const char* to_string(Status status) {
  static constexpr const char* names[] = {
      "solved",          "inaccurate", "infeasible", "unbounded",        "locally_infeasible",
      "iteration_limit", "time_limit", "stopped",    "evaluation_error", "numerical_error"};
  return names[static_cast<int>(status)];
}

double Residuals::worst() const {
  if (std::isnan(primal + dual + complementarity)) return infinity;
  return std::max({primal, dual, complementarity});
}

void Options::validate() const {
  using detail::require;
  require(tol > 0 && tol < infinity, "tol must be positive and finite, got ", tol);
  require(max_iter.value_or(0) >= 0, "max_iter must not be negative, got ", max_iter.value_or(0));
  require(time_limit >= 0, "time_limit must not be negative, got ", time_limit);
  require(threads >= 0, "threads must be positive, got ", threads);
}

}  // namespace soccore
