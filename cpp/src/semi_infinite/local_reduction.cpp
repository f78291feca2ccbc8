#include "semi_infinite/local_reduction.hpp"

#include "semi_infinite/matching.hpp"

namespace soccore::detail::semi_infinite {
namespace {

constexpr int reduction_iterations = 300;
constexpr int polishing_iterations = 12;
constexpr int idle_iterations = 10;
constexpr int restorations = 40;
constexpr double shortest_step = 1e-10;
/// A step this short shows that the minimisers do not describe the constraint.
constexpr double short_step = 1e-3;
constexpr double short_published_step = 1e-5;

}  // namespace

LocalReductionMethod::LocalReductionMethod(Program& program,
                                           const methods::LocalReduction& settings)
    : program_(program),
      settings_(settings),
      subproblems_(program),
      hessian_(program, settings_),
      penalty_(settings.penalty) {}

Outcome LocalReductionMethod::run(const Iterate& start) {
  program_.monitor.begin("local_reduction", reduction_iterations);
  now_ = start;
  if (settings_.keep_points) now_.cuts = program_.initial_cuts(2, 3);
  program_.linearise(now_.x(), now_.cuts);
  move_to(start);
  double far = 1e3 * (1 + largest_entry(start.x()));
  double least_error = infinity;
  for (int idle = 0; idle < idle_iterations;) {
    if (auto outcome = report()) return *outcome;
    watch_for_degeneracy();
    const Direction along = direction();
    first_step_ = false;
    step_ = 0;
    const double error = least_error = std::min(least_error, now_.error);
    bool gained = false;
    if (along.status == Status::unbounded) {
      if (auto outcome = mend_unbounded(along)) return *outcome;
      continue;
    }
    if (along.is_usable()) {
      update_penalty(along);
      const double before = merit(now_);
      const double violated = violation(now_);
      line_search(along);
      if (step_ == 1 && largest_entry(along.x) > far) {
        far = 2 * largest_entry(along.x);
        if (auto outcome = follow_step(along.x)) return *outcome;
      }
      gained = merit(now_) < before - 1e-12 * std::abs(before) || now_.error < 0.9 * error;
      // The multipliers of a damped step can be far too small, and x then runs away.
      if (violation(now_) > 2 * violated && now_.residuals.primal > 0.1 && ridge_ > 0) {
        penalty_ *= 10;
      }
    }
    idle = gained ? 0 : idle + 1;
    if (step_ >= (settings_.keep_points ? short_step : short_published_step)) continue;

    // The subproblem was infeasible, or nearly so, or the lower level is degenerate.
    settings_.keep_points = true;
    if (along.status == Status::numerical_error) {
      const double slope = largest_entry(now_.base.grad) / (1 + largest_entry(now_.x()));
      ridge_ = std::max(100 * ridge_, 1e-4 * slope);
    }
    const bool infeasible = along.status == Status::infeasible;
    if (now_.residuals.primal > (infeasible || frozen_ ? program_.monitor.tol() : 1e-4)) {
      if (auto outcome = restore()) return *outcome;
    } else {
      frozen_ = true;
      move_to(now_);
    }
  }
  return program_.stall();
}

std::optional<Outcome> LocalReductionMethod::polish(const Iterate& start) {
  program_.monitor.begin("local_reduction", reduction_iterations);
  now_ = start;
  move_to(start);
  if (start.cuts.empty()) {
    const Direction estimate = direction();
    if (!estimate.is_usable()) return std::nullopt;
    take_multipliers(estimate);
    move_to(now_);
  }
  double previous = infinity;
  for (int iteration = 0, slow = 0; iteration < polishing_iterations; ++iteration) {
    if (auto outcome = report()) return outcome;
    step_ = 1;
    const Direction along = direction();
    if (!along.is_usable()) break;
    // Newton's steps shrink from the first, while the residuals may grow once.
    const double length = along.x.norm();
    slow += length > 0.5 * previous ? 1 : 0;
    if (slow > 2 || length > 2 * previous) break;
    previous = length;
    take_multipliers(along);
    try {
      move_to(visit(along.x));
    } catch (const Undefined&) {
      break;
    }
  }
  if (program_.converged(now_, true)) return program_.finish(now_, Status::solved);
  return std::nullopt;
}

/// Where the margin is flat, its minimisers jump about, and the error stops falling though x is
/// all but feasible. They then serve as fixed points, for as long as that helps.
void LocalReductionMethod::watch_for_degeneracy() {
  if (now_.error < 0.5 * reference_error_ || now_.residuals.primal > 1e-4) {
    reference_error_ = now_.error;
    stagnant_ = 0;
  } else if (++stagnant_ >= (frozen_ ? 8 : 4) && now_.residuals.complementarity < 1e-4) {
    frozen_ = !frozen_;
    stagnant_ = 0;
    settings_.keep_points = true;
  }
}

/// Step 2.
std::optional<Outcome> LocalReductionMethod::report() {
  const bool checked = now_.uncertainty.has_value();
  const bool converged = program_.converged(now_, frozen_);
  const auto limit = program_.record(now_, step_, 0);
  if (converged) return program_.finish(now_, Status::solved);
  if (program_.is_unbounded(now_)) return program_.finish(now_, Status::unbounded);
  if (limit) return *limit;
  if (!checked && now_.uncertainty) {
    lowest_error_ = infinity;
    move_to(now_);
  }
  lowest_error_ = std::min(lowest_error_, now_.error);
  return std::nullopt;
}

/// Steps 5 and 1. An elastic direction lowers the violation alone.
LocalReductionMethod::Direction LocalReductionMethod::direction(bool elastic) {
  using Form = methods::LocalReduction::Subproblem;
  const int n = program_.variables();
  const Form form = elastic ? Form::fixed_points : settings_.subproblem;
  Matrix B = Matrix::Identity(n, n);
  if (elastic) {
    B.setZero();
  } else if (!first_step_ || settings_.eigenvalue_floor == 0) {
    B = hessian_.at(now_);
  }
  B.diagonal().array() += ridge_;
  SparseMatrix P(n, n);
  if (largest_entry(B.data(), B.size()) > 0) copy_dense(B, P);
  std::vector<Block> blocks;
  for (const Cut& cut : now_.cuts) blocks.push_back(block_of(cut, form));
  const Vector c = elastic ? Vector(Vector::Zero(n)) : now_.base.grad;
  const double tol = 1e-2 * std::min(program_.monitor.tol(), 1e-8);
  Direction along{subproblems_.linearised(now_.base, blocks, c, P, tol, elastic)};
  for (int j = 0; j < n; ++j) along.curvature += along.x[j] * B.col(j).dot(along.x);
  for (size_t k = 0; form == Form::quadratic && k < blocks.size(); ++k) {
    const Vector& g = now_.cuts[k].g;
    if (along.z[k].size() == 0) continue;
    along.z[k] = along.z[k][0] * margin_gradient(g.data(), static_cast<int>(g.size()));
  }
  return along;
}

std::optional<Outcome> LocalReductionMethod::mend_unbounded(const Direction& ray) {
  if (program_.is_conic() && settings_.subproblem == methods::LocalReduction{}.subproblem) {
    Cuts more = program_.cuts_against(ray.x, now_.cuts);
    for (int attempt = 0; more.empty() && attempt < restorations; ++attempt) {
      if (now_.residuals.primal <= program_.monitor.tol()) {
        return subproblems_.finish_without_solution(ray, {});
      }
      if (auto outcome = restore()) return outcome;
    }
    program_.linearise(now_.x(), more);
    for (Cut& cut : more) now_.cuts.push_back(std::move(cut));
  }
  const double reach = 10 * (1 + largest_entry(now_.x()));
  ridge_ = std::max(10 * ridge_, largest_entry(now_.base.grad) / reach);
  return std::nullopt;
}

/// Goes on along a long step, for as long as it stays feasible and f falls.
std::optional<Outcome> LocalReductionMethod::follow_step(const Vector& step) {
  // A step also settles the variables that stay finite, and that part must not be magnified.
  Vector ray = (step.array().abs() < 1e-6 * largest_entry(step)).select(0, step);
  double last = now_.base.f;
  try {
    for (; largest_entry(ray) < 1e150; ray *= 1e3) {
      Iterate far = program_.visit(now_.x() + ray);
      if (!(far.base.f < last)) break;
      last = far.base.f;
      program_.differentiate(far.base);
      program_.assess(far);
      if (far.residuals.primal > program_.monitor.tol()) break;
      if (program_.is_unbounded(far)) return program_.finish(far, Status::unbounded);
    }
  } catch (const Undefined&) {
    return std::nullopt;
  }
  return std::nullopt;
}

/// Step 3, with one sum of multipliers for each term of (4.5.5).
void LocalReductionMethod::update_penalty(const Direction& along) {
  const Cones& cones = program_.model.problem().cones;
  std::vector<double> sums(program_.constraints() + 1, 0);
  sums.back() = along.duals.y.lpNorm<1>() + along.duals.z.head(cones.zero).lpNorm<1>();
  for_each_cone(cones, [&](int at, int) { sums.back() += along.duals.z[at]; });
  for (size_t k = 0; k < along.z.size(); ++k) {
    if (along.z[k].size() > 0) sums[now_.cuts[k].owner] += along.z[k][0];
  }
  const double needed = *std::max_element(sums.begin(), sums.end());
  if (settings_.penalty == 0) {
    penalty_ = std::max(1.5 * needed, 0.5 * (penalty_ + 1.5 * needed));
  } else if (penalty_ < needed) {
    penalty_ = needed + settings_.penalty_margin;
  }
}

double LocalReductionMethod::merit(const Iterate& point) const {
  double sum = program_.base_violation(point.base);
  for (const Survey& survey : point.surveys) sum += survey.violation();
  return point.base.f + penalty_ * sum;
}

double LocalReductionMethod::violation(const Iterate& point) const {
  double worst = program_.base_violation(point.base);
  for (const Survey& survey : point.surveys) worst = std::max(worst, survey.violation());
  return worst;
}

/// Step 4. Moves to the next iterate. The step's length is 0 if there is none.
void LocalReductionMethod::line_search(const Direction& along) {
  take_multipliers(along);
  const double start = merit(now_);
  double noise = 1e-14 * std::abs(start);
  for (const Survey& survey : now_.surveys) noise += penalty_ * survey.accuracy;
  double step = 1;
  for (steady_ = true; step >= shortest_step; step *= settings_.backtrack, steady_ = false) {
    try {
      Iterate trial = visit(step * along.x);
      if (merit(trial) <= start - settings_.armijo * step * along.curvature + noise) {
        move_to(std::move(trial));
        break;
      }
      if (step < 1) continue;
      // Near a solution, a full step can raise the merit function: the Maratos effect.
      // With frozen points, a step is one of the exchange method, which needs no descent.
      const double allowed = frozen_ ? std::min(1e3 * lowest_error_, 1e-3)
                             : settings_.watchdog && lowest_error_ < 0.1 ? 0.5 * lowest_error_
                                                                         : 0;
      if (allowed > 0) complete(trial);
      if (trial.error <= allowed) {
        hessian_.update(now_.x(), trial);
        now_ = std::move(trial);
        break;
      }
      keep(trial);
    } catch (const Undefined&) {
      continue;
    }
  }
  if (step < shortest_step) {
    step = 0;
    move_to(now_);
  }
  if (step < 0.2 && !program_.is_conic() && settings_.eigenvalue_floor == 0) {
    const double length = std::max(step, short_step) * largest_entry(along.x);
    ridge_ = std::max(ridge_, 0.1 * largest_entry(now_.base.grad) / std::max(length, 1e-8));
  } else if (step == 1) {
    ridge_ *= 0.02;
  }
  step_ = step;
}

/// Halves the violation by proximal steps, which exist even when the linearised constraints
/// contradict each other, or else finds a stationary point of it.
std::optional<Outcome> LocalReductionMethod::restore() {
  const double start = violation(now_);
  const double kept_ridge = ridge_;
  const double reach = 1 + largest_entry(now_.x());
  ridge_ = 1e-2 * start / (reach * reach);
  settings_.keep_points = true;
  steady_ = false;
  for (int failures = 0; violation(now_) > 0.5 * start && failures < 30;) {
    if (auto outcome = report()) return outcome;
    if (auto outcome = subproblems_.refute(now_.cuts, now_.x())) return outcome;
    const double before = violation(now_);
    const Direction along = direction(true);
    if (!along.is_usable()) break;
    take_multipliers(along);
    const double predicted = before - along.violation;
    // Once rounding hides the gain, the gradient can shrink no further than its root.
    const double tol = predicted > 1e-10 * before ? 1e-7 : 1e-5;
    if (!program_.is_conic() && is_stationary(along, before, tol)) {
      return program_.finish(now_, Status::locally_infeasible);
    }
    double gain = 0;
    try {
      Iterate trial = visit(along.x);
      gain = before - violation(trial);
      if (gain > 0) {
        move_to(std::move(trial));
      } else {
        keep(trial);
      }
    } catch (const Undefined&) {
      gain = 0;
    }
    ridge_ *= gain > 0.75 * predicted && gain > 0 ? 0.25 : gain > 0.25 * predicted ? 1 : 4;
    failures = gain > 1e-12 * before ? 0 : failures + 1;
    step_ = gain > 0 ? 1 : 0;
  }
  ridge_ = kept_ridge;
  take_multipliers({});
  return std::nullopt;
}

/// Whether the violated constraints' gradients cancel, in each variable's own units.
bool LocalReductionMethod::is_stationary(const Direction& along, double violation,
                                         double tol) const {
  if (along.violation < 0.5 * violation || now_.residuals.primal <= program_.monitor.tol()) {
    return false;
  }
  Vector sizes = violation * (1 + now_.x().array().abs()).inverse();
  for (const Cut& cut : now_.cuts) {
    for (Eigen::Index k = 0; k < cut.jacobian.size(); ++k) {
      double& size = sizes[k % sizes.size()];
      size = std::max(size, cut.head() * std::abs(cut.jacobian.data()[k]));
    }
  }
  return (ridge_ * along.x.array().abs() <= tol * sizes.array()).all() &&
         violation - along.violation <= tol * violation;
}

/// Searches at x + step, from where the minimisers are expected.
Iterate LocalReductionMethod::visit(const Vector& step) {
  std::vector<Points> hints(program_.constraints());
  for (const Cut& cut : now_.cuts) {
    if (cut.follows) hints[cut.owner].push_back(predict(program_, cut, step));
  }
  for (const Cut& cut : now_.cuts) {
    if (cut.follows) hints[cut.owner].push_back(cut.t);
  }
  return program_.visit(now_.x() + step, hints);
}

void LocalReductionMethod::take_multipliers(const Solution& solution) {
  now_.duals = solution.duals;
  for (size_t k = 0; k < now_.cuts.size(); ++k) {
    now_.cuts[k].z = k < solution.z.size() ? solution.z[k] : Vector();
  }
}

/// Gives a visited point its derivatives, cuts, multipliers and residuals.
void LocalReductionMethod::complete(Iterate& next) {
  program_.differentiate(next.base);
  next.duals = now_.duals;
  next.cuts = reduce(program_, next, settings_.window);
  if (frozen_) {
    for (Cut& cut : next.cuts) cut.directions.clear();
  }
  match(program_, now_, {settings_.keep_points, steady_ && !frozen_}, next);
  program_.assess(next);
}

void LocalReductionMethod::move_to(Iterate next) {
  complete(next);
  hessian_.update(now_.x(), next);
  now_ = std::move(next);
}

/// The points that a rejected step violates become fixed points of the next subproblem.
void LocalReductionMethod::keep(const Iterate& rejected) {
  if (!settings_.keep_points) return;
  Cuts more;
  for (int owner = 0; owner < program_.constraints(); ++owner) {
    const size_t most = more.size() + 10 + 2 * program_.variables();
    for (const Minimiser& each : rejected.surveys[owner].minimisers) {
      if (each.margin < 0 && more.size() < most) more.emplace_back(owner, each.t);
    }
  }
  program_.linearise(now_.x(), more);
  for (Cut& cut : more) now_.cuts.push_back(std::move(cut));
}

}  // namespace soccore::detail::semi_infinite
