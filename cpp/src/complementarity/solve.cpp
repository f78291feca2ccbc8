// Checks, and the choice of method.
#include <random>

#include "complementarity/conic_form.hpp"
#include "complementarity/methods.hpp"
#include "cones/blocks.hpp"
#include "support/check.hpp"

namespace soccore {

ComplementarityProblem ComplementarityProblem::affine(AnyMatrix M, Vector q, Cones cones) {
  return {{}, std::move(cones), {}, std::move(M), std::move(q)};
}

void ComplementarityProblem::validate() const {
  cones.validate();
  const auto check = [&](const auto& matrix) {
    if (F) return detail::require(matrix.size() == 0 && q.size() == 0, "give either F, or M and q");
    detail::require(!jac, "jac is given without F");
    detail::require(q.size() == cones.size(), "q has shape (", q.size(), ",), but cones has ",
                    cones.size(), " rows");
    detail::require_shape("M", matrix.rows(), matrix.cols(), q.size(), q.size());
    detail::require_finite("M", matrix);
    detail::require_finite("q", q);
  };
  std::visit(check, M);
}

void methods::MeritSearch::validate() const {
  detail::require(scale >= 0 && scale < infinity, "scale must be positive, or 0 to choose it; got ",
                  scale);
  detail::require(backtrack > 0 && backtrack <= 0.99, "backtrack must lie in (0, 0.99], got ",
                  backtrack);
  detail::require(sufficient_decrease > 0 && sufficient_decrease < 0.5,
                  "sufficient_decrease must lie in (0, 0.5), got ", sufficient_decrease);
  detail::require(window >= 0, "window must not be negative, got ", window);
  detail::require(monotone_steps >= 0, "monotone_steps must not be negative, got ", monotone_steps);
  detail::require(stop_merit >= 0, "stop_merit must not be negative, got ", stop_merit);
}

methods::Descent methods::Descent::published() {
  Descent settings;
  settings.scale = 1;
  settings.adaptive = false;
  return settings;
}

methods::MeritLbfgs methods::MeritLbfgs::published() {
  MeritLbfgs settings;
  settings.scale = 1;
  settings.backtrack = 0.2;
  settings.memory = 5;
  return settings;
}

void methods::MeritLbfgs::validate() const {
  MeritSearch::validate();
  detail::require(memory >= 1, "memory must be at least 1, got ", memory);
}

namespace detail {
namespace {

/// Beyond this size, a Jacobian by differences costs more than the descent method's whole run.
constexpr int largest_difference_jacobian = 2000;

/// How many other starts `auto` tries when all its methods have stalled, and up to what size.
constexpr int drawn_starts = 12;
constexpr int largest_for_drawn_starts = 500;

class ComplementarityRun {
 public:
  ComplementarityRun(const ComplementarityProblem& problem, NewtonSystem& system, Monitor& monitor,
                     Result& result)
      : problem_(problem),
        system_(system),
        monitor_(monitor),
        result_(result),
        mapping_(problem, result, monitor.tol()),
        warm_(monitor.options().start.x.size() > 0) {}

  double error() const { return mapping_.error(); }

  /// Evaluates the start, and returns false when F is not finite there.
  bool begin(double fill) {
    Vector x = monitor_.options().start.x;
    if (warm_) {
      require_size("start", x, mapping_.size());
      require_finite("start", x);
    } else {
      // A nonlinear F is likelier to be defined inside the cones than at their apex.
      x.setConstant(mapping_.size(), fill);
      if (fill == 0 && !mapping_.affine()) add_identity(x.data(), 1, problem_.cones);
    }
    const bool finite = mapping_.begin(std::move(x));
    start_ = best();
    return finite;
  }

  std::optional<Status> operator()(const methods::SmoothingNewton& settings) {
    return smoothing_newton(mapping_, start_, settings, {warm_ ? warm_smoothing : 0}, system_,
                            monitor_);
  }
  std::optional<Status> operator()(const methods::Descent& settings) {
    return descend(mapping_, start_, settings, monitor_);
  }
  std::optional<Status> operator()(const methods::MeritLbfgs& settings) {
    return minimise_merit(mapping_, start_, settings, monitor_);
  }

  std::optional<Status> operator()(const methods::Auto&) {
    if (!mapping_.has_jacobian() && mapping_.size() > largest_difference_jacobian) {
      return descend(mapping_, start_, {}, monitor_);
    }
    if (newton(start_, {}, warm_)) return status_;
    if (status_ == Status::evaluation_error) return descend(mapping_, best(), {}, monitor_);
    try {
      if (mapping_.affine() && interior_point()) return status_;
    } catch (const std::length_error&) {
      monitor_.note("the conic form is too large to factor");
      return descend(mapping_, best(), {}, monitor_);
    }
    methods::SmoothingNewton regularised;
    regularised.function = methods::SmoothingNewton::Function::tang;
    if (newton(start_, regularised, false)) return status_;
    regularised.equilibrate = false;
    if (newton(start_, regularised, false)) return status_;
    if (mapping_.size() > largest_difference_jacobian) return {};
    if (ends(minimise_merit(mapping_, start_, {}, monitor_, 2000))) return status_;
    return newton(best(), {}, true) || newton_from_drawn_starts() ? status_ : std::nullopt;
  }

 private:
  MappedPoint best() const { return {result_.x, result_.s}; }

  /// Whether a method's outcome leaves nothing for another one to do.
  bool ends(std::optional<Status> status) {
    status_ = status;
    if (mapping_.error() <= monitor_.tol() || status == Status::time_limit) return true;
    return status == Status::stopped ||
           (status == Status::iteration_limit && monitor_.options().max_iter);
  }

  bool newton(const MappedPoint& from, const methods::SmoothingNewton& settings, bool warm) {
    return ends(smoothing_newton(mapping_, from, settings, {warm ? warm_smoothing : 0, 15}, system_,
                                 monitor_));
  }

  /// For an F that is not monotone. The points lie inside the cones, and follow a fixed sequence.
  bool newton_from_drawn_starts() {
    if (mapping_.size() > largest_for_drawn_starts) return false;
    std::minstd_rand generator;
    MappedPoint point{start_.x, {}};
    for (int k = 0; k < drawn_starts; ++k) {
      for (double& entry : point.x) entry = static_cast<double>(generator() % 2001) / 1000 - 1;
      point.x = algebra::project_dual(point.x, problem_.cones);
      add_identity(point.x.data(), 0.1, problem_.cones);
      point.x *= std::pow(10, k % 3);
      if (mapping_.affine()) point.x.array() *= mapping_.units(start_.x, start_.s).column.array();
      if (mapping_.evaluate(point.x, point.s) && newton(point, {}, false)) return true;
    }
    return false;
  }

  bool interior_point() {
    monitor_.note("smoothing_newton has stalled; solving the conic form");
    ConicForm form(problem_, mapping_.units(start_.x, start_.s));
    result_.z = form.find_certificate(monitor_.tol());
    if (result_.z.size() > 0) {
      result_.method = "interior_point";
      status_ = Status::infeasible;
      return true;
    }
    // A small gap leaves x wrong by its square root along a cone's boundary, so Newton finishes.
    MappedPoint point{form.minimise_gap(), {}};
    return mapping_.evaluate(point.x, point.s) && newton(point, {}, true);
  }

  const ComplementarityProblem& problem_;
  NewtonSystem& system_;
  Monitor& monitor_;
  Result& result_;
  Mapping mapping_;
  bool warm_;
  MappedPoint start_;
  std::optional<Status> status_;
};

}  // namespace

Result solve_valid(const ComplementarityProblem& problem, const ComplementarityMethod& method,
                   const Options& options, NewtonSystem& system) {
  constexpr const char* names[] = {"smoothing_newton", "smoothing_newton", "descent",
                                   "merit_lbfgs"};
  std::visit(
      [](const auto& settings) {
        if constexpr (!std::is_same_v<decltype(settings), const methods::Auto&>)
          settings.validate();
      },
      method);
  Result result;
  Monitor monitor(options, result);
  result.method = names[method.index()];
  ComplementarityRun run(problem, system, monitor, result);
  std::optional<Status> status = Status::evaluation_error;
  try {
    // Chen and Pan start their methods at 0.001(1, …, 1).
    const bool merit_method = std::holds_alternative<methods::Descent>(method) ||
                              std::holds_alternative<methods::MeritLbfgs>(method);
    if (run.begin(merit_method && !problem.F ? 0.001 : 0)) status = std::visit(run, method);
  } catch (const TimeUp&) {
    status = Status::time_limit;
  }
  const bool solved = run.error() <= options.tol && status != Status::stopped;
  if (solved || !status) status = monitor.stalled({0, 0, run.error()});
  monitor.finish(*status, status != Status::numerical_error
                              ? ""
                              : "Progress ended far from a solution. There may be none, or F may "
                                "not be monotone: try another start, or method 'auto'.");
  return result;
}

}  // namespace detail

Result solve(const ComplementarityProblem& problem, const ComplementarityMethod& method,
             const Options& options) {
  problem.validate();
  detail::NewtonSystem system;
  return detail::solve_valid(problem, method, options, system);
}

}  // namespace soccore
