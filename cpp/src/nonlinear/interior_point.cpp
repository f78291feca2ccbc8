// H. Yamashita and H. Yabe, "A primal-dual interior point method for nonlinear optimization over
// second-order cones", Optimization Methods and Software 24 (2009): Algorithms SOCPIP and SOCPLS.
// The paper's x ∈ K is the slack s of c(x) − s = 0, and z also holds its multipliers y.
#include <cstdio>

#include "nonlinear/interior_start.hpp"
#include "nonlinear/knob.hpp"
#include "nonlinear/merit.hpp"
#include "nonlinear/newton_system.hpp"
#include "nonlinear/run.hpp"

namespace soccore::detail {
namespace {

class BarrierMethod {
 public:
  BarrierMethod(Run& run, const methods::NonlinearInteriorPoint& settings, ModelPoint start)
      : run_(run),
        settings_(settings),
        now_(run.model, std::move(start), settings.rescale,
             {settings.hessian, settings.memory, settings.adaptive}),
        pairs_(now_.form.cones, settings.scaling, settings.adaptive && KNOB(frames, 1)),
        merit_(now_, pairs_, settings),
        n_(now_.form.jacobian.cols),
        m_(now_.form.jacobian.rows) {}

  Status solve(const Multipliers& duals) {
    if (const auto status = begin(duals)) return *status;
    for (bool first = true;; first = false) {
      if (now_.rebalance(z_)) restart_warm();
      if (!now_.update_hessian(z_) && first) {
        run_.undefined = "hess";
        return Status::evaluation_error;
      }
      const double length = find_direction() ? search_line() : 0;
      if (is_stuck(length)) {
        if (const auto status = recover()) return *status;
      }
      if (const auto status = run_.judge(now_, z_, length, mu_)) {
        if (status == Status::solved) sharpen();
        return *status;
      }
    }
  }

 private:
  std::optional<Status> begin(const Multipliers& duals) {
    restart();
    if (duals.z.size() + duals.y.size() + duals.bounds.size() == 0) {
      return run_.judge(now_, z_, 0, mu_);
    }
    z_ = now_.form.scale(duals);
    const std::optional<Status> status = run_.judge(now_, z_, 0, 0);
    restart_warm();
    return status;
  }

  /// Keeps the multipliers, with a barrier as small as the error allows.
  void restart_warm() {
    const Vector duals = z_;
    restart();
    z_ = duals;
    const double error = run_.residuals().worst();
    mu_ = std::max(std::min(KNOB(warm, 0.1) * error * error, settings_.barrier), least_mu_);
    start_warm(now_, mu_, s_, z_);
  }

  void restart() {
    // Many cones get a lower floor, so that their products do not add up in the objective.
    const double cones = std::max(1.0, 0.01 * now_.form.cones.degree());
    least_mu_ = KNOB(mufloor, 0.01) * run_.tol * std::min(1.0, now_.form.objective_scale) / cones;
    mu_ = settings_.barrier;
    start_cold(now_, mu_, s_, z_);
    merit_.reset_penalty();
    holding_ = !settings_.adaptive;
    reference_ = infinity;
    idle_ = slow_ = crawling_ = 0;
    damping_ = 0;
    held_mu_ = 1e3;
  }

  /// Step 1 of SOCPIP: μ falls once (10) holds. An adaptive μ is held in this way only while the
  /// error makes no progress.
  void review_barrier() {
    now_.form.lagrangian_gradient(z_, dual_residual_);
    primal_residual_ = now_.values - s_;
    double primal = 0;
    for (int i = 0; i < m_; ++i) {
      primal = std::max(primal, std::abs(primal_residual_[i]) / (1 + std::abs(s_[i])));
    }
    const double terms = 1 + std::max(largest_entry(now_.form.gradient), KNOB(zterm, 0.01) * largest_entry(z_));
    infeasibility_ = std::max(primal, largest_entry(dual_residual_) / terms);
    const auto is_centred = [&] {
      const double error = std::max(infeasibility_, pairs_.off_centre(s_, z_, mu_) / terms);
      return error <= settings_.barrier_tolerance * mu_;
    };
    if (!settings_.adaptive) {
      while (mu_ > least_mu_ && is_centred()) {
        mu_ = std::max(settings_.barrier_factor * mu_, least_mu_);
        merit_.reset_penalty();
      }
      return;
    }
    const double mean = pairs_.mean_product(s_, z_);
    const double error = std::max(infeasibility_, mean);
    if (holding_ && !is_centred()) return;
    if (holding_ || error < 0.9 * reference_) {
      reference_ = error;
      idle_ = 0;
      holding_ = false;
    } else if (++idle_ >= KNOB(idle, 6)) {
      holding_ = true;
      const double wanted = std::max(mean, KNOB(holdmu, 0.01) * std::min(infeasibility_, 1.0));
      mu_ = held_mu_ = std::max(std::min(wanted, KNOB(heldfall, 0.2) * held_mu_), least_mu_);
    }
  }

  /// Solves (13)–(15), with μs⁻¹ − z and c − s as given. Returns the relative residual.
  double solve_newton(const Vector& centring, const Vector& residual, double tol,
                      InteriorStep& step) {
    // The inactive part of Δz is known well. Solving for the rest keeps large slacks out of the
    // right-hand side, where they would hide the error of the other rows.
    step.z = centring;
    pairs_.transform(step.z.data(), true);
    pairs_.keep_inactive(step.z.data());
    rhs_.resize(n_ + m_);
    for (int j = 0; j < n_; ++j) rhs_[j] = -dual_residual_[j];
    rows_->add_transposed(step.z.data(), rhs_.data());
    std::copy_n(residual.data(), m_, rhs_.data() + n_);
    pairs_.transform(rhs_.data() + n_);
    for (int i = 0; i < m_; ++i) rhs_[n_ + i] = step.z[i] - rhs_[n_ + i];
    const double error = system_.solve(rhs_, solution_, tol);

    step.x = solution_.head(n_);
    for (int i = 0; i < m_; ++i) step.z[i] -= solution_[n_ + i];
    pairs_.transform(step.z.data());
    const int zero = now_.form.cones.zero;
    step.s.setZero(m_);
    now_.form.jacobian.multiply(step.x.data(), step.s.data(), zero);
    for (int i = zero; i < m_; ++i) step.s[i] += residual[i];
    return error;
  }

  /// Mehrotra's rule: μ follows the progress that a step towards μ = 0 could make.
  void predict_barrier() {
    pairs_.centre(s_, z_, 0, centring_);
    solve_newton(centring_, primal_residual_, KNOB(afftol, 1e-3), other_);
    const double primal = std::min(1.0, pairs_.reach(s_, other_.s));
    const double dual = std::min(1.0, pairs_.reach(z_, other_.z));
    pairs_.advance(s_, other_.s, primal, trial_s_);
    pairs_.advance(z_, other_.z, dual, trial_z_);
    const double mean = pairs_.mean_product(s_, z_);
    const double ratio = std::min(pairs_.mean_product(trial_s_, trial_z_) / mean, KNOB(ratiomax, 1));
    // A barrier far below the other errors would pin the iterates to the boundary too early.
    const double floor = std::min(KNOB(guard, 0.03) * std::pow(infeasibility_, KNOB(guardpow, 1.5)), KNOB(guardmean, 0.3) * mean);
    mu_ = std::max({least_mu_, floor, mean * ratio * ratio * ratio});
    pairs_.centre(s_, z_, mu_, centring_);
    pairs_.correct(s_, other_.s, other_.z, KNOB(corr, 1) * std::pow(primal * dual, KNOB(corrpow, 0.5)), centring_);
  }

  /// Step 2 of SOCPLS. Returns false when there is no direction of descent.
  bool find_direction() {
    pairs_.scale(s_, z_);
    review_barrier();
    rows_ = &pairs_.scaled_rows(now_.form.jacobian);
    const Cones& cones = now_.form.cones;
    const bool predicts = !holding_ && cones.degree() > 0;
    for (int attempt = 0; attempt < 4; ++attempt) {
      // A singular system is regularised: first its equalities, and then the Hessian too.
      std::fill_n(pairs_.H.rows.data(), cones.zero, attempt == 0 ? 0 : 1e-8);
      const double scale = 1 + largest_entry(now_.point.x);
      const double shift = attempt < 2 ? 0 : (attempt == 2 ? 1e-4 : 1) / scale;
      if (!system_.factor(now_.curvature, *rows_, cones, pairs_.H, std::max(shift, damping_))) break;
      for (const bool corrected : {true, false}) {
        if (corrected && !predicts) continue;
        corrected ? predict_barrier() : pairs_.centre(s_, z_, mu_, centring_);
        const double error = solve_newton(centring_, primal_residual_, KNOB(soltol, 1e-8), step_);
        if (KNOB(trace, 0)) std::printf("   attempt %d corr %d err %.1e shift %.1e dx %.1e dz %.1e hold %d\n", attempt, corrected, error, system_.shift(), largest_entry(step_.x), largest_entry(step_.z), holding_), std::fflush(stdout);
        if (!(error < (attempt < 3 ? 1e-3 : 1))) break;
        merit_.update_penalty(z_, step_.z, !holding_);
        slope_ = merit_.slope(s_, z_, step_, mu_);
        if (slope_ < (corrected ? 1 : 1e3) * merit_.noise(s_, z_, mu_)) return true;
      }
    }
    return false;
  }

  double longest_step(const Vector& v, const Vector& direction) const {
    const double eager = settings_.adaptive ? 1 - std::max(mu_ + infeasibility_, KNOB(taumin, 1e-5)) : 0;
    return std::min(1.0, std::max(settings_.step_fraction, eager) * pairs_.reach(v, direction));
  }

  double first_length(const InteriorStep& step) const {
    const double length = longest_step(s_, step.s);
    if (!settings_.adaptive) return std::min(length, longest_step(z_, step.z));
    return std::min(length, KNOB(cap, 100) * (1 + largest_entry(now_.point.x)) / largest_entry(step.x));
  }

  /// The merit at this length along a step; infinity where a function is undefined.
  double try_length(const InteriorStep& step, double length) {
    if (!now_.try_step(step.x, length)) return infinity;
    pairs_.advance(s_, step.s, length, trial_s_);
    pairs_.advance(z_, step.z, settings_.adaptive ? std::min(longest_step(z_, step.z), KNOB(zlead, 1e9) * length) : length, trial_z_);
    for (int i = 0; i < now_.form.cones.zero; ++i) {
      trial_z_[i] = z_[i] + (settings_.adaptive ? length : 1) * step.z[i];
    }
    if (settings_.adaptive && KNOB(reset, 1)) merit_.reset_slacks(now_.trial_values, trial_s_);
    return merit_.value(now_.trial_objective(), now_.trial_values, trial_s_, trial_z_, mu_);
  }

  bool take_trial() {
    if (!now_.accept(trial_z_)) return false;
    s_.swap(trial_s_);
    z_.swap(trial_z_);
    return true;
  }

  /// Bends a refused step by the constraints' values at its end, until its merit is under `bound`.
  bool correct_second_order(double length, double refused, double bound) {
    Vector residual = primal_residual_;
    const InteriorStep* last = &step_;
    for (int round = 0; round < KNOB(socs, 2); ++round) {
      // A correction can save the penalty term at most.
      if (refused - merit_.penalty_term(now_.trial_values, trial_s_) * KNOB(socgain, 2) > bound) break;
      pairs_.advance(s_, last->s, length, trial_s_);
      for (int i = 0; i < m_; ++i) {
        const double error = now_.trial_values[i] - trial_s_[i] - (1 - length) * primal_residual_[i];
        residual[i] += error / length;
      }
      solve_newton(centring_, residual, 1e-6, other_);
      last = &other_;
      length = std::min(length, first_length(other_));
      const double merit = try_length(other_, length);
      if (merit <= bound) return take_trial();
      if (!(merit < refused)) break;
      refused = merit;
    }
    return false;
  }

  /// Steps 3 and 4 of SOCPLS: Armijo's rule (36). Returns the length taken, or 0.
  double search_line() {
    const double start = merit_.value(now_.objective(), now_.values, s_, z_, mu_);
    double noise = merit_.noise(s_, z_, mu_);
    // A function's own rounding may be far above that of its value, and hide a tiny decrease.
    if (-slope_ < 1e3 * noise) noise *= 1e3;
    const double first = first_length(step_);
    for (double length = first; length > 1e-9 * first && length > 1e-16;) {
      const double bound = start + settings_.armijo * length * std::min(slope_, 0.0) + noise;
      const double merit = try_length(step_, length);
      if (KNOB(trace, 0)) std::printf("   length %.2e change %.2e slope %.2e zlen %.2e\n", length, merit - start, slope_, longest_step(z_, step_.z)), std::fflush(stdout);
      const bool corrects = settings_.second_order_correction && length == first && m_ > 0;
      if (merit <= bound ? take_trial()
                         : corrects && merit < infinity && correct_second_order(length, merit, bound)) {
        if (settings_.adaptive) adapt_damping(length / first);
        return length;
      }
      double factor = settings_.backtrack;
      if (settings_.adaptive && merit > bound) {
        // The minimum of the interpolating parabola.
        const double gain = -slope_ * length;
        factor = std::min(factor, std::max(0.5 * gain / (merit - start + gain), KNOB(btmin, 0.2)));
      }
      length *= factor;
    }
    return 0;
  }

  /// A step that had to be cut far back shows too little curvature, so the next one gets more.
  void adapt_damping(double share) {
    if (share < KNOB(dampat, 0.05) && now_.curvature.exact()) {
      damping_ = std::max(KNOB(dampup, 4) * system_.shift(), KNOB(damp0, 1e-4));
    } else if (share == 1) {
      damping_ = damping_ > 1e-6 ? KNOB(dampdown, 0.1) * damping_ : 0;
    }
  }

  bool is_stuck(double length) {
    const bool infeasible = run_.residuals().primal > run_.tol;
    slow_ = length < (infeasible ? KNOB(slowlen, 1e-2) : 1e-6) ? slow_ + 1 : 0;
    crawling_ = length < 0.3 && settings_.adaptive ? crawling_ + 1 : 0;
    const bool diverged = infeasible && largest_entry(z_) > 1e12 * (1 + largest_entry(now_.form.gradient));
    return length == 0 || diverged || crawling_ >= 50 || slow_ >= (settings_.adaptive ? KNOB(slown, 8) : 30);
  }

  /// Tries finer differences, then the restoration phase or a new start from this x.
  std::optional<Status> recover() {
    slow_ = 0;
    if (now_.refine_differences()) return std::nullopt;
    const bool feasible = run_.residuals().primal <= run_.tol;
    if (run_.best_error() < inaccurate_tol) polish(1e-4);
    if (++recoveries_ > 12 || run_.best_error() <= (restarts_ > 0 ? 100 : 1) * run_.tol) return run_.stalled();
    if (feasible || !run_.may_restore) {
      if (++restarts_ > 2) return run_.stalled();
    } else {
      target_ = 0.1 * std::min(target_, absolute_violation(run_.model, now_.point));
      if (const auto status = restore(run_, now_, target_)) return status;
    }
    const Vector shift = inside_bounds(run_.model, now_.point.x, 1e-4) - now_.point.x;
    if (now_.try_step(shift)) now_.accept(z_);
    now_.curvature.reset();
    restart();
    return std::nullopt;
  }

  /// Without strict complementarity x is off by the root of μ. Active-set steps remove that.
  void sharpen() {
    double overlap = 0;
    for_each_cone(now_.form.cones, [&](int at, int size) {
      const double s_norm = tail_norm(&s_[at], size);
      const double z_norm = tail_norm(&z_[at], size);
      overlap = std::max({overlap, std::min(s_[at] + s_norm, z_[at] - z_norm),
                          std::min(s_[at] - s_norm, z_[at] + z_norm)});
    });
    if (overlap > 50 * run_.tol) polish(overlap);
  }

  /// Offers the points of a few active-set steps, for an x within about this distance of a solution.
  void polish(double distance) {
    ActiveSetNewton newton;
    for (int round = 0; round < 4 && settings_.adaptive && distance > 0.1 * run_.tol; ++round) {
      step_.x.setZero();
      now_.update_hessian(z_);
      if (!newton.improve(now_, step_.x, z_) || largest_entry(step_.x) > 100 * distance) return;
      if (!now_.try_step(step_.x) || !now_.accept(z_)) return;
      for_each_cone(now_.form.cones, [&](int at, int size) { project_block(&z_[at], size, &z_[at]); });
      run_.offer(now_, z_);
      distance = largest_entry(step_.x);
    }
  }

  Run& run_;
  const methods::NonlinearInteriorPoint& settings_;
  Iterate now_;
  ConePairs pairs_;
  Merit merit_;
  NewtonSystem system_;
  const RowMatrix* rows_ = nullptr;
  int n_, m_;
  Vector s_, z_, trial_s_, trial_z_;
  Vector primal_residual_, dual_residual_, centring_, rhs_, solution_;
  InteriorStep step_, other_;
  double mu_ = 0;
  double least_mu_ = 0;
  double held_mu_ = 0;           // each hold is at a lower μ than the last
  double slope_ = 0;
  double infeasibility_ = 0;     // the larger of the primal and dual residuals
  double damping_ = 0;           // the least shift of the Hessian
  double reference_ = infinity;  // the error at the last real gain
  double target_ = infinity;     // the violation that the last restoration had to reach
  bool holding_ = false;         // whether μ stays until (10) holds
  int idle_ = 0;
  int slow_ = 0;
  int crawling_ = 0;
  int recoveries_ = 0;
  int restarts_ = 0;
};

}  // namespace

Status interior_point(Run& run, const methods::NonlinearInteriorPoint& settings,
                      const Start& start) {
  const Multipliers duals{start.z, start.y, start.bound_duals};
  const bool warm = duals.z.size() + duals.y.size() + duals.bounds.size() > 0;
  std::optional<ModelPoint> point = run.begin(inside_bounds(run.model, start.x, warm ? 1e-10 : KNOB(push, 1e-2)));
  // The functions may be defined at the start and not further inside.
  if (!point && !warm) point = run.begin(inside_bounds(run.model, start.x, 1e-10));
  if (!point) return Status::evaluation_error;
  return BarrierMethod(run, settings, std::move(*point)).solve(duals);
}

}  // namespace soccore::detail
