#include "conic/session.hpp"

#include "support/check.hpp"

namespace soccore {
namespace detail {
namespace {

methods::InteriorPoint interior_settings(const ConicMethod& method) {
  const auto* chosen = std::get_if<methods::InteriorPoint>(&method);
  if (chosen == nullptr) return {};
  chosen->validate();
  return *chosen;
}

void validate_start(const ConicProblem& problem, const Start& start) {
  if (start.x.size() > 0) require_size("start", start.x, problem.c.size());
  if (start.z.size() > 0) require_size("start.z", start.z, problem.b.size());
  require_finite("start", start.x);
  require_finite("start.z", start.z);
}

}  // namespace

ConicDriver::ConicDriver(const ConicProblem& problem, const ConicMethod& method)
    : problem_(problem), method_(method), engine_(interior_settings(method)) {}

void ConicDriver::invalidate(bool matrices) {
  vectors_stale_ = true;
  matrices_stale_ |= matrices;
}

Status ConicDriver::interior_point(Monitor& monitor, const Start& start, Result& result) {
  if (vectors_stale_) engine_.load(problem_, matrices_stale_);
  vectors_stale_ = matrices_stale_ = false;
  return engine_.solve(monitor, result, &start);
}

void ConicDriver::solve(const Options& options, const Start& start, Result& result) {
  validate_start(problem_, start);
  Monitor monitor(options, result);
  monitor.finish(interior_point(monitor, start, result));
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
  Result result;
  ConicDriver(problem, method).solve(options, options.start, result);
  return result;
}

}  // namespace detail

Result solve(const ConicProblem& problem, const ConicMethod& method, const Options& options) {
  problem.validate();
  return detail::solve_valid(problem, method, options);
}

struct ConicSolver::State {
  State(ConicProblem problem, const ConicMethod& method, Options given)
      : session(std::move(problem), method), options(std::move(given)) {
    previous.x.resize(session.problem().c.size());
    previous.z.resize(session.problem().b.size());
  }

  detail::ConicSession session;
  Options options;
  Start previous;
};

ConicSolver::ConicSolver(ConicProblem problem, const ConicMethod& method, Options options) {
  problem.validate();
  options.validate();
  state_ = std::make_unique<State>(std::move(problem), method, std::move(options));
}

ConicSolver::ConicSolver(ConicSolver&&) noexcept = default;
ConicSolver& ConicSolver::operator=(ConicSolver&&) noexcept = default;
ConicSolver::~ConicSolver() = default;

void ConicSolver::update(const Update& changes) { state_->session.update(changes); }

const Result& ConicSolver::solve() { return solve(state_->options.start); }

const Result& ConicSolver::solve(const Result& start) {
  state_->previous.x = start.x;
  state_->previous.z = start.z;
  return solve(state_->previous);
}

const Result& ConicSolver::solve(const Start& start) {
  return state_->session.solve(state_->options, start);
}

const ConicProblem& ConicSolver::problem() const { return state_->session.problem(); }

}  // namespace soccore
