#include "conic/path.hpp"

#include <utility>

#include "judge/stall.hpp"

namespace soccore::detail {
namespace {

constexpr int subproblem_iterations = 200;

/// An error within this factor of its tolerance falls at once or not at all.
constexpr double near_factor = 100;

/// An iterate is not measured while its error is forecast at over this many times the tolerance.
constexpr double hopeless_factor = 10;

/// A distant solution looks like a certificate until the error is below its reciprocal, so the
/// steps go on to this entrywise error, or until they gain no more.
constexpr double exact_certificate = 1e-13;

/// The least μ at which a small residual means a feasible point. One that is barely infeasible
/// also gets a small residual, but its μ stays large.
constexpr double feasible_mu = 1e-6;

/// Whether the iteration still gains on any of the errors that could end it.
class Progress {
 public:
  /// `judged` is the error of the iterate as a solution or a certificate, if it was measured.
  /// `contraction` is the share of the residuals that the last step should have left. Returns
  /// whether the iterate is nearer to a solution than any before it.
  bool update(const Outlook& now, double judged, double contraction) {
    // An early iterate can look better than it is, and then the way back down is no stall.
    const bool falling = now.solved < falling_factor * std::exchange(last_, now.solved);
    estimate_.after(now.solved, falling);
    bool nearer = now.solved == estimate_.reference();
    nearer |= !judged_.after(judged);
    nearer |= !parts_.after(now.parts);
    const bool gained = !ray_.after(now.ray) || nearer;
    if (gained) estimate_.forgive();
    owed_ = gained ? 1 : owed_ * contraction;
    return nearer;
  }

  /// Long steps that gain nothing, and short ones that could not, show a stall sooner.
  bool stalled(bool near) const {
    const int idle = estimate_.idle();
    return near ? idle >= 4
                : (idle >= 6 && owed_ < 1e-12) || (idle >= 10 && owed_ > 0.9) || idle >= 40;
  }
  double least_estimate() const { return estimate_.reference(); }

 private:
  static constexpr double gain_factor = 0.9;
  static constexpr double falling_factor = 0.7;

  Stall estimate_{gain_factor, 1}, judged_{gain_factor, 1}, parts_{falling_factor, 1},
      ray_{gain_factor, 1};
  double last_ = infinity;
  double owed_ = 1;  // what the steps since the last gain should have achieved
};

/// What the judge would find of an iterate, from what it found of the last one that it refused.
class Forecast {
 public:
  void learn(double error, double estimate, double mu) {
    error_ = error;
    estimate_ = estimate;
    mu_ = last_mu_ = mu;
  }
  /// Returns 0, and so asks for a measurement, unless the iterates are falling as they should.
  double error(double estimate, double mu) {
    const bool falling = mu < 0.5 * std::exchange(last_mu_, mu);
    return falling && error_ < infinity ? error_ * std::min(estimate / estimate_, mu / mu_) : 0;
  }

 private:
  double error_ = infinity, estimate_ = 1, mu_ = 1, last_mu_ = 0;
};

}  // namespace

void CentralPath::load(const ConicProblem& problem, bool matrices_changed) {
  problem_ = &problem;
  // A load that throws may have changed the patterns already.
  const bool was_analysed = std::exchange(analysed_, false);
  const bool changed = scaled.load(problem, matrices_changed, settings_.equilibration_passes);
  analysed_ = was_analysed && !changed;
}

void CentralPath::analyse() {
  if (!analysed_) embedding.analyse();
  analysed_ = true;
  embedding.set_precise(false);
}

void CentralPath::begin(const Vector* x, const Vector* z) {
  analyse();
  if (x == nullptr) {
    embedding.start_cold();
  } else {
    scaled.from_user(*x, *z, embedding.point);
    embedding.start_warm();
  }
  best_ = embedding.point;
  work_.resize(best_.size());
}

void CentralPath::write(const Vector& point, Candidate& out) const {
  scaled.to_user(point, out.x, out.z);
  for (const CentralPath* path = this; path->parent_ != nullptr; path = path->parent_)
    out.z = path->boost_->original_duals(out.z);
}

bool CentralPath::offer(ConicRun& run, const Outlook& now) const {
  write(embedding.point, run.point);
  if (run.monitor != nullptr) {
    if (!run.conditions.is_presolved() || !run.judge.passes(now.solved))
      return run.judge.examine(run.point, now.solved).has_value();
    // The estimate is of the smaller problem, so it is made again on the user's.
    return (run.conditions.measure_within(run.point, run.judge.tol())
                ? run.judge.examine_measured(run.point)
                : run.judge.examine(run.point, run.point.residuals.worst()))
        .has_value();
  }
  run.point.residuals = now.residuals;
  run.point.residuals.complementarity = now.solved;
  return run.judge.examine_measured(run.point).has_value();
}

std::optional<Status> CentralPath::record(ConicRun& run, const Outlook& now, double step,
                                          int count) const {
  if (run.monitor == nullptr) {
    poll();
    run.iterations += count > 0;
    return count < subproblem_iterations ? std::nullopt : std::optional(Status::iteration_limit);
  }
  const Vector* x = nullptr;
  if (run.monitor->options().callback) {
    write(embedding.point, run.point);
    x = run.conditions.users_x(&run.point.x);
  }
  return run.monitor->record(now.objective, now.residuals, step, embedding.now.mu, x);
}

double CentralPath::feasibility_error(ConicRun& run) const {
  if (run.monitor == nullptr) return 0;
  write(embedding.point, run.point);
  run.conditions.measure(run.point);
  return run.point.residuals.primal;
}

/// Returns the entrywise error of the iterate as a certificate, which it keeps if it is the best.
double CentralPath::try_certificate(ConicRun& run, const Outlook& now) {
  if (!now.ray_is_strict || parent_ != nullptr) return infinity;
  work_ = embedding.point;
  scaled.keep_gaining_part(work_, now.ray_status == Status::infeasible);
  write(work_, run.point);
  const double error = run.conditions.certify(now.ray_status, run.point, loosest_certificate);
  if (error < run.proof_error) {
    run.proof = run.point;
    run.proof_status = now.ray_status;
    run.proof_error = error;
  }
  return error;
}

/// Without strict complementarity x is off by the root of the gap, and one more step removes that.
void CentralPath::extrapolate(ConicRun& run) {
  best_ = embedding.extrapolate();
  restore_duals(best_.data() + scaled.A.cols, scaled.cones);
  write(best_, run.point);
  run.point.residuals = run.conditions.evaluate(run.point);
  if (run.monitor != nullptr) {
    run.judge.examine(run.point, run.point.residuals.worst());
  } else if (run.judge.passes(run.point.residuals.worst())) {
    run.judge.examine_measured(run.point);
  }
}

std::optional<Status> CentralPath::iterate(ConicRun& run, Goal goal) {
  const double tol = run.judge.tol();
  const double enough = run.monitor != nullptr ? exact_certificate : loosest_certificate;
  Progress progress;
  Forecast forecast;
  double step = 0;
  double least_judged = infinity;
  for (int count = 0;; ++count) {
    const Outlook now = outlook();
    const std::optional<Status> limit = record(run, now, step, count);
    double judged = infinity;
    if (goal == Goal::feasibility) {
      if (now.residuals.primal <= tol && embedding.now.mu <= feasible_mu)
        judged = feasibility_error(run);
      if (run.judge.passes(judged)) return Status::solved;
    } else if (const double foreseen = forecast.error(now.solved, embedding.now.mu);
               !limit && run.judge.passes(now.solved) && foreseen > hopeless_factor * tol) {
      judged = foreseen;
      write(embedding.point, run.point);
      run.judge.defer(run.point, now.solved);
    } else if (offer(run, now)) {
      if (limit) return Status::solved;
      if (scaled.P.entries() > 0 && embedding.is_degenerate()) {
        extrapolate(run);
      } else if (scaled.cones.nonsymmetric() > 0 && run.monitor != nullptr && embedding.centre()) {
        // Off the central path, x is wrong along a curved boundary by the root of the gap.
        offer(run, outlook());
      }
      return Status::solved;
    } else if (run.judge.passes(now.solved)) {
      judged = run.point.residuals.worst();
      forecast.learn(judged, now.solved, embedding.now.mu);
    }
    least_judged = std::min(least_judged, judged);
    const double proof_error = try_certificate(run, now);
    if (proof_error <= std::min(enough, tol)) return now.ray_status;
    if (limit) return limit;

    // What looked like a certificate was the way to a distant solution.
    if (now.solved < 1e-3 && now.ray == infinity) run.proof_error = infinity;
    if (progress.update(now, std::min(judged, proof_error), embedding.contraction()))
      best_ = embedding.point;
    const double error = least_judged < infinity ? least_judged : progress.least_estimate();
    if (progress.stalled(error < near_factor * tol || proof_error < infinity)) return {};
    step = embedding.advance();
    if (!(step > 0)) return {};
  }
}

/// Far from a solution the estimates rank iterates poorly, so the judge compares the last one too.
/// It is only to fall back on: an iterate that has run away can look better than it is.
void CentralPath::offer_fallback(ConicRun& run) const {
  write(embedding.point, run.point);
  run.conditions.measure(run.point);
  const double error = run.point.residuals.worst();
  if (error > std::max(inaccurate_tol, run.judge.tol()) && error < infinity)
    run.judge.examine_fallback(run.point);
}

std::optional<Status> CentralPath::follow(ConicRun& run, Goal goal) {
  if (run.monitor != nullptr && run.monitor->options().verbose)
    run.note(embedding.system().describe());
  std::optional<Status> end = iterate(run, goal);
  if (!end) end = end_game(run, goal);
  if (!end && goal == Goal::optimum && run.monitor != nullptr) offer_fallback(run);
  return end;
}

}  // namespace soccore::detail
