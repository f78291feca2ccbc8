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

/// Each turn returns whether the solve has ended.
class FrictionTurns {
 public:
  FrictionTurns(Contacts& contacts, Vector start, SparseLu& factors, Monitor& monitor)
      : contacts_(contacts), factors_(factors), monitor_(monitor), r_(std::move(start)) {}

  std::optional<Status> run() {
    if (!usual_turns()) persevere();
    return status_;
  }

 private:
  bool usual_turns() {
    // Sweeps go on for as long as they promise to finish before Newton's method would.
    if (sweep(8, 50)) return true;
    if (!factors_.analyse(contacts_.start, contacts_.column, contacts_.dimension)) {
      sweep(4096, infinity);
      return true;
    }
    const double step_cost = factors_.work() / (5.0 * static_cast<double>(contacts_.blocks.size()));
    if (step_cost > 20 && sweep(static_cast<int>(step_cost), 15 * step_cost)) return true;
    r_ = contacts_.best();
    return newton({std::min(0.2 * contacts_.best_error(), 0.1), 3e-4, 2, 100});
  }

  /// The law is not monotone, and no one setting solves every problem, so these turns draw theirs
  /// from a fixed sequence. They end after some rounds that have not halved the error.
  void persevere() {
    double milestone = contacts_.best_error();
    for (int idle = 0; idle < 6; ++idle) {
      r_ = contacts_.best();
      if (sweep(256, 1000) || newton(draw_run(contacts_.last_error()))) return;
      // The curve from the best point may run off to infinity, so every other one starts afresh.
      const bool fresh = idle % 2 == 1;
      r_ = contacts_.best();
      for (int i = 0; fresh && i < r_.size(); ++i) r_[i] = draw(0.1, 10) - draw(0.1, 10);
      const ContactRun run{fresh ? 1 : draw(1e-3, 1e-2), draw(0.1, 10), draw(0.3, 2), 3000};
      if (enter("continuation") || ends(follow_curve(contacts_, r_, run, factors_))) return;
      r_ = contacts_.best();
      if (newton(draw_run(contacts_.best_error()))) return;
      if (contacts_.best_error() < 0.5 * milestone) {
        milestone = contacts_.best_error();
        idle = -1;
      }
    }
  }

  double draw(double low, double high) {
    return low * std::pow(high / low, static_cast<double>(generator_() % 1024) / 1023);
  }
  ContactRun draw_run(double error) {
    return {std::min(1.0, error * draw(0.03, 3)), draw(1e-3, 10), draw(0.1, 3), 100};
  }

  bool ends(std::optional<Status> status) {
    status_ = status;
    return status.has_value();
  }
  bool enter(const char* method) {
    monitor_.begin(method, friction_iteration_limit);
    return ends(contacts_.record(r_, 0));
  }
  bool sweep(int least, double budget) {
    if (enter("gauss_seidel") || ends(gauss_seidel(contacts_, r_, least, budget))) return true;
    if (!(contacts_.last_error() < 1e3)) r_ = contacts_.best();
    return false;
  }
  bool newton(const ContactRun& run) {
    return enter("proximal_newton") || ends(proximal_newton(contacts_, r_, run, factors_)) ||
           contacts_.acceptable();
  }

  Contacts& contacts_;
  SparseLu& factors_;
  Monitor& monitor_;
  Vector r_;
  std::optional<Status> status_;
  std::minstd_rand generator_;
};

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
    const Vector r = start.size() > 0 ? contacts.to_balanced(start) : contacts.best();
    limit = FrictionTurns(contacts, r, factors, monitor).run();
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
