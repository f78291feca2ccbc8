// The choice of a nonlinear method, for users' problems and for other methods' subproblems.
#include "nonlinear/run.hpp"
#include "nonlinear/subproblem.hpp"
#include "nonlinear/units.hpp"
#include "support/check.hpp"

namespace soccore {
namespace detail {
namespace {

Start checked_start(const NonlinearProblem& problem, Start start) {
  if (start.x.size() == 0) start.x.setZero(problem.n);
  require_size("start", start.x, problem.n);
  require_finite("start", start.x);
  // Multipliers of another problem, or of a failed solve, make no warm start.
  const auto fits = [](const Vector& v, int size) {
    return (v.size() == 0 || v.size() == size) && std::isfinite(largest_entry(v));
  };
  if (!fits(start.z, problem.cones.size()) || !fits(start.bound_duals, problem.n) ||
      !std::isfinite(largest_entry(start.y))) {
    return start.x;
  }
  return start;
}

/// Announces a method, and returns false when there is no budget left for it.
using Begin = std::function<bool(const char*)>;

bool has_stalled(Status status) {
  return status == Status::inaccurate || status == Status::numerical_error ||
         status == Status::iteration_limit;
}

Status run_both_methods(Run& run, const Start& start, const Begin& begin) {
  const Status first = interior_point(run, {}, start);
  const bool stalled = has_stalled(first) || first == Status::locally_infeasible;
  if (!stalled || !begin("sl1qp")) return first;

  // Near a solution the second method finishes the work; elsewhere it takes a path of its own.
  Result reached;
  run.write(reached);
  const bool close = first != Status::locally_infeasible && run.best_error() < 1e-3;
  const Status second = sl1qp(run, {}, close ? Start(reached) : Start(start.x));
  const bool failed = second == Status::numerical_error || second == Status::evaluation_error ||
                      second == Status::iteration_limit;
  if (!failed) return second;
  if (first != Status::locally_infeasible) {
    return first == Status::inaccurate || second == Status::evaluation_error ? run.stalled()
                                                                             : second;
  }
  ModelPoint point;
  point.x = run.model.from_user(reached.x);
  point.f = reached.objective;
  point.g = reached.s;
  run.keep(point, {reached.z, reached.y, run.model.to_user(reached.bound_duals)},
           reached.residuals);
  return first;
}

Status run_methods(Run& run, const NonlinearMethod& method, const Start& start,
                   const Begin& begin) {
  if (const auto* settings = std::get_if<methods::Sl1qp>(&method)) {
    begin("sl1qp");
    return sl1qp(run, *settings, start);
  }
  begin("interior_point");
  if (const auto* settings = std::get_if<methods::NonlinearInteriorPoint>(&method)) {
    return interior_point(run, *settings, start);
  }
  const Status status = run_both_methods(run, start, begin);
  if (!has_stalled(status)) return status;

  // The units that suited the start may not suit the point reached.
  Result reached;
  run.write(reached);
  const bool had_units = run.model.has_units();
  choose_units(run.model, reached.x);
  if (!(had_units || run.model.has_units()) || !begin("interior_point")) return status;
  const Status last = interior_point(run, {}, reached.x);
  return last == Status::evaluation_error ? status : last;
}

}  // namespace

Result solve_subproblem(const NonlinearProblem& problem, const Start& start, double tol,
                        const NonlinearMethod& method, int max_iter) {
  Result result;
  Model model(problem, Stencil::forward);
  int taken = 0;
  Run run(model, tol, [&](const ModelPoint&, const Residuals&, double, double) {
    poll();
    result.iterations += taken > 0;
    return taken++ >= max_iter ? std::optional(Status::iteration_limit) : std::nullopt;
  });
  result.status = run_methods(run, method, checked_start(problem, start), [&](const char* name) {
    result.method = name;
    taken = 0;
    return true;
  });
  run.write(result);
  return result;
}

}  // namespace detail

Result solve(const NonlinearProblem& problem, const NonlinearMethod& method,
             const Options& options) {
  using namespace detail;
  problem.validate();
  if (const auto* settings = std::get_if<methods::Sl1qp>(&method)) settings->validate();
  if (const auto* settings = std::get_if<methods::NonlinearInteriorPoint>(&method)) {
    settings->validate();
  }
  const Start start = checked_start(problem, options.start);
  Result result;
  Monitor monitor(options, result);
  Model model(problem, Stencil::forward);
  Run run(model, options.tol,
          [&](const ModelPoint& point, const Residuals& residuals, double step, double mu) {
            const Vector x = model.to_user(point.x);
            return monitor.record(point.f, residuals, step, mu, &x);
          });
  Status status = Status::time_limit;
  try {
    status = run_methods(run, method, start, [&](const char* name) {
      const bool spent = options.max_iter && result.iterations >= *options.max_iter;
      if (spent && !result.method.empty()) return false;
      monitor.begin(name, problem.hess ? 1000 : 3000);
      return true;
    });
  } catch (const TimeUp&) {
    if (run.best_error() <= options.tol) status = Status::solved;
  }
  run.write(result);
  std::string message;
  if (status == Status::evaluation_error) {
    message = join(run.undefined,
                   " is NaN or infinite at the start. Start where the functions "
                   "and their derivatives are defined, or add bounds that keep x there.");
  } else if (status == Status::inaccurate && model.uses_differences()) {
    message =
        "Finite differences limit the accuracy to under 1e-5 but above tol. Give the "
        "derivatives, or accept a larger tol.";
  } else if (status == Status::numerical_error) {
    message =
        "Progress ended far from a solution. Check the derivatives with check_derivatives, "
        "rescale the variables, or try another start.";
  }
  monitor.finish(status, message);
  return result;
}

}  // namespace soccore
