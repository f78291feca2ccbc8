// Checks, and the order in which the methods take their turns.
#include <random>

#include "friction/methods.hpp"
#include "support/check.hpp"

namespace soccore {

void FrictionProblem::validate() const {
  using detail::require;
  require(q.size() == 2 * mu.size() || q.size() == 3 * mu.size(), "q has ", q.size(),
          " entries and mu has ", mu.size(), "; each contact needs one mu and 2 or 3 entries of q");
  detail::require_shape("W", W.rows(), W.cols(), q.size(), q.size());
  detail::require_finite("W", W);
  detail::require_finite("q", q);
  detail::require_finite("mu", mu);
  for (Eigen::Index i = 0; i < mu.size(); ++i) {
    require(mu[i] >= 0, "mu must not be negative, got mu[", i, "] = ", mu[i]);
  }
}

namespace detail {
namespace {

constexpr int friction_iteration_limit = 100000;

std::optional<Status> combine_friction_methods(Contacts& contacts, Vector r, SparseLu& factors,
                                               Monitor& monitor) {
  const auto enter = [&](const char* method) {
    monitor.begin(method, friction_iteration_limit);
    return contacts.record(r, 0);
  };
  const auto sweep = [&](int least, double budget) {
    const std::optional<Status> status = enter("gauss_seidel");
    return status ? status : gauss_seidel(contacts, r, least, budget);
  };
  const auto newton = [&](const ProximalRun& run) {
    const std::optional<Status> status = enter("proximal_newton");
    return status ? status : proximal_newton(contacts, r, run, factors);
  };
  // Sweeps go on for as long as they promise to finish before Newton's method would.
  if (const auto status = sweep(8, 100)) return status;
  if (!factors.analyse(contacts.start, contacts.column, contacts.dimension)) {
    return sweep(4096, 4.0 * friction_iteration_limit);
  }
  const double sweeps_per_step =
      factors.work() / (5.0 * static_cast<double>(contacts.blocks.size()));
  if (sweeps_per_step > 20) {
    if (const auto status = sweep(static_cast<int>(sweeps_per_step), 15 * sweeps_per_step))
      return status;
  }
  r = contacts.best();
  if (const auto status = newton({std::min(0.3 * contacts.best_error(), 0.1), 1e-3, 1}))
    return status;

  // The law is not monotone, and no one setting solves every problem. Later rounds draw theirs.
  std::minstd_rand generator;
  const auto draw = [&](double low, double high) {
    return low * std::pow(high / low, static_cast<double>(generator() % 1024) / 1023);
  };
  double milestone = contacts.best_error();
  for (int round = 0, idle = 0; idle < 30 && !contacts.acceptable(); ++round, ++idle) {
    if (round % 3 == 0) r = contacts.best();
    if (round % 3 == 1) r.setZero();
    if (round % 3 != 1) {
      if (const auto status = sweep(256, 1000)) return status;
      if (!(contacts.last_error() < 1e3)) r = contacts.best();
    }
    const double smoothing =
        round % 3 == 1 ? draw(0.01, 1) : std::min(contacts.last_error() * draw(0.01, 10), 1.0);
    if (const auto status = newton({smoothing, draw(1e-3, 1e2), draw(0.03, 3)})) return status;
    if (contacts.best_error() < 0.5 * milestone) {
      milestone = contacts.best_error();
      idle = 0;
    }
  }
  return {};
}

}  // namespace

Result solve_valid(const FrictionProblem& problem, const Options& options, SparseLu& factors) {
  const Vector& start = options.start.x;
  if (start.size() > 0) require_size("start", start, problem.q.size());
  require_finite("start", start);
  Result result;
  Monitor monitor(options, result);
  Contacts contacts(problem, monitor, result);
  std::optional<Status> limit;
  try {
    limit = combine_friction_methods(
        contacts, start.size() > 0 ? contacts.to_balanced(start) : contacts.best(), factors,
        monitor);
  } catch (const TimeUp&) {
    limit = Status::time_limit;
  }
  Status status = contacts.conclude();
  if (limit && limit != Status::solved && (status != Status::solved || limit == Status::stopped)) {
    status = *limit;
  }
  monitor.finish(status, status != Status::numerical_error
                             ? ""
                             : "Progress ended far from a solution. Coulomb's law has none when "
                               "bodies are jammed: check q, lower mu, or add compliance to W's "
                               "diagonal.");
  return result;
}

}  // namespace detail

Result solve(const FrictionProblem& problem, const methods::Auto&, const Options& options) {
  problem.validate();
  detail::SparseLu factors;
  return detail::solve_valid(problem, options, factors);
}

}  // namespace soccore
