#include "conic/session.hpp"

#include "conic/derivative.hpp"
#include "conic/path.hpp"
#include "conic/presolved.hpp"
#include "support/check.hpp"
#include "support/interrupt.hpp"
#include "support/system.hpp"

namespace soccore {
namespace detail {
namespace {

constexpr SmoothingRun warm_run{1e-2, 4, 12};

/// Roughly what a solve allocates for each variable, row and entry, with a sparse factor.
constexpr size_t bytes_per_number = 400;

bool has_duals(const Start& start) { return start.x.size() > 0 && start.z.size() > 0; }

/// The engine also scales the problem for the smoothing method.
methods::InteriorPoint interior_settings(const ConicMethod& method) {
  methods::InteriorPoint settings;
  if (const auto* chosen = std::get_if<methods::InteriorPoint>(&method)) settings = *chosen;
  if (const auto* chosen = std::get_if<methods::SmoothingNewton>(&method)) {
    chosen->validate();
    if (!chosen->equilibrate) settings.equilibration_passes = 0;
  }
  settings.validate();
  return settings;
}

void validate_start(const ConicProblem& problem, const Start& start) {
  if (start.x.size() > 0) require_size("start", start.x, problem.c.size());
  if (start.z.size() > 0) require_size("start.z", start.z, problem.b.size());
  if (start.s.size() > 0) require_size("start.s", start.s, problem.b.size());
  require_finite("start", start.x);
  require_finite("start.z", start.z);
}

}  // namespace

ConicDriver::ConicDriver(const ConicProblem& problem, const ConicMethod& method, bool once)
    : problem_(problem), method_(method), engine_(interior_settings(method)), presolves_(once) {
  if (std::holds_alternative<methods::SmoothingNewton>(method))
    problem.cones.validate_symmetric("the method 'smoothing_newton'");
}

/// Whether a warm start goes to the smoothing method first.
bool ConicDriver::smooths_first() const {
  return std::holds_alternative<methods::Auto>(method_) && problem_.cones.nonsymmetric() == 0;
}

void ConicDriver::invalidate(bool matrices) {
  vectors_stale_ = true;
  matrices_stale_ |= matrices;
}

void ConicDriver::reserve() {
  priming_ = true;
  if (smooths_first()) smoothing_.reserve(problem_.c.size(), problem_.cones);
}

/// A solve that is cut short before its first iterate answers with its start.
void ConicDriver::offer_start(const Start& start) {
  ConicRun& run = engine_.run();
  run.point.x.setZero();
  run.point.z.setZero();
  if (start.x.size() > 0) run.point.x = start.x;
  run.judge.examine(run.point, std::numeric_limits<double>::max());
}

Ending ConicDriver::run(const Start& start, Monitor& monitor) {
  if (vectors_stale_) engine_.load(problem_, matrices_stale_);
  vectors_stale_ = matrices_stale_ = false;
  offer_start(start);
  if (const auto* settings = std::get_if<methods::SmoothingNewton>(&method_)) {
    const SmoothingRun run{has_duals(start) ? 0.3 : 0};
    if (const auto end = smoothing_.solve(engine_, *settings, run, start, monitor)) return *end;
    return {Status::numerical_error,
            "Progress ended far from a solution. There may be none: method 'auto' can prove that."};
  }
  // With hardly any smoothing, Newton's method needs two or three steps while few cones change
  // sides. When many do, the interior-point method takes over from the same start.
  if (!std::exchange(priming_, false) && smooths_first() && has_duals(start)) {
    if (const auto end = smoothing_.solve(engine_, {}, warm_run, start, monitor)) return *end;
  }
  if (const methods::InteriorPoint settings = interior_settings(method_);
      presolves_ && settings.presolve) {
    if (const auto end = solve_presolved(problem_, settings, start, engine_.run(), monitor))
      return *end;
  }
  return engine_.solve(monitor, &start);
}

void ConicDriver::solve(const Options& options, const Start& start, Result& result) {
  validate_start(problem_, start);
  guarded_solve(engine_.run().judge, options, result,
                [&](Monitor& monitor) { return run(start, monitor); });
}

ConicSession::ConicSession(ConicProblem problem, const ConicMethod& method)
    : problem_(std::move(problem)), driver_(problem_, method) {
  convexity_.reserve(problem_.P);
}

void ConicSession::update(const ConicSolver::Update& changes) {
  const Eigen::Index n = problem_.c.size();
  if (changes.c != nullptr) validate_cost(*changes.c, n);
  if (changes.b != nullptr) validate_bounds(*changes.b, problem_.cones);
  if (changes.A != nullptr) validate_constraints(*changes.A, problem_.b.size(), n);
  if (changes.P != nullptr) convexity_.validate(*changes.P, n, problem_.maximize);
  if (changes.c != nullptr) problem_.c = *changes.c;
  if (changes.b != nullptr) problem_.b = *changes.b;
  if (changes.A != nullptr) problem_.A = *changes.A;
  if (changes.P != nullptr) problem_.P = *changes.P;
  driver_.invalidate(changes.A != nullptr || changes.P != nullptr);
}

const Result& ConicSession::solve(const Options& options, const Start& start) {
  driver_.solve(options, start, result_);
  return result_;
}

Result solve_valid(const ConicProblem& problem, const ConicMethod& method, const Options& options) {
  keep_freed_memory(bytes_per_number * (problem.c.size() + problem.b.size() + problem.A.nonZeros() +
                                        problem.P.nonZeros()));
  Result result;
  ConicDriver(problem, method, true).solve(options, options.start, result);
  return result;
}

}  // namespace detail

Result solve(const ConicProblem& problem, const ConicMethod& method, const Options& options) {
  const detail::Interruptible interruptible(options.interrupt);
  problem.validate();
  return detail::solve_valid(problem, method, options);
}

struct ConicSolver::State {
  State(ConicProblem problem, const ConicMethod& method, Options given)
      : session(std::move(problem), method), options(std::move(given)) {
    session.reserve();
    previous.x.resize(session.problem().c.size());
    previous.s.resize(session.problem().b.size());
    previous.z.resize(session.problem().b.size());
  }

  detail::ConicSession session;
  Options options;
  Start previous;
  const Result* last = nullptr;  // null after an update
  detail::ConicDerivative derivative;
  Gradients gradients;
};

ConicSolver::ConicSolver(ConicProblem problem, const ConicMethod& method, Options options) {
  const std::function<void()> interrupt = options.interrupt;
  const detail::Interruptible interruptible(interrupt);
  problem.validate();
  options.validate();
  state_ = std::make_unique<State>(std::move(problem), method, std::move(options));
}

ConicSolver::ConicSolver(ConicSolver&&) noexcept = default;
ConicSolver& ConicSolver::operator=(ConicSolver&&) noexcept = default;
ConicSolver::~ConicSolver() = default;

void ConicSolver::update(const Update& changes) {
  const detail::Interruptible interruptible(state_->options.interrupt);
  state_->session.update(changes);
  state_->last = nullptr;
}

const Result& ConicSolver::solve() { return solve(state_->options.start); }

const Result& ConicSolver::solve(const Result& start) {
  state_->previous.x = start.x;
  state_->previous.s = start.s;
  state_->previous.z = start.z;
  return solve(state_->previous);
}

const Result& ConicSolver::solve(const Start& start) {
  state_->last = nullptr;
  state_->last = &state_->session.solve(state_->options, start);
  return *state_->last;
}

const Gradients& ConicSolver::backward(const Vector& dx, const Vector& dz) {
  detail::require_solution(state_->last);
  Vector x = state_->last->x;
  Vector z = state_->last->z;
  state_->derivative.backward(problem(), x, z, dx, dz, state_->options, state_->gradients);
  return state_->gradients;
}

const ConicProblem& ConicSolver::problem() const { return state_->session.problem(); }

}  // namespace soccore
