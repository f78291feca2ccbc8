// H. Yamashita and H. Yabe, "A primal-dual interior point method for nonlinear optimization over
// second-order cones", Optimization Methods and Software 24 (2009): Algorithms SOCPIP and SOCPLS.

#include "nonlinear/interior_search.hpp"
#include "nonlinear/interior_start.hpp"
#include "nonlinear/run.hpp"

namespace soccore::detail {
namespace {

/// The shares by which a start on a bound moves inside: cold, warm, and after a recovery.
constexpr double cold_margin = 0.1, warm_margin = 1e-10, recovery_margin = 1e-4;
/// μ stays above this share of the error aimed at, divided among more cones than this many, so
/// that their products do not add up in the objective.
constexpr double least_barrier_share = 0.01;
constexpr double many_cones = 100;
/// A warm start's μ is this times the square of its error.
constexpr double warm_barrier = 0.1;

/// A singular system is regularised: first its equalities, and then the Hessian too.
struct Regularisation {
  double give;      // on the equalities
  double shift;     // over the size of x
  double residual;  // the most that the solve may leave
};
constexpr Regularisation regularisations[] = {
    {1e-12, 0, 1e-3}, {1e-8, 0, 1e-3}, {1e-8, 1e-4, 1e-3}, {1e-8, 1, 1}};
/// A shift adds to the multipliers, whose curvature then needs a larger shift. Above this one they
/// are estimated afresh.
constexpr double polluting_shift = 10;

/// A step cut back to under this share shows too little curvature, so the next ones get a shift:
/// so many times the last, and at least this. Full steps let it fade, down to a negligible one.
constexpr double cut_far_back = 0.05;
constexpr double damping_growth = 4, first_damping = 1e-4, damping_fade = 0.1, last_damping = 1e-6;

/// The cones block the way to feasibility when they allow under this length at over this error, so
/// many times in a row. They are widened so often at most.
constexpr double blocked_length = 0.05, blocked_error = 1e-2;
constexpr int blocked_iterations = 3, most_widenings = 3;

/// The method is stuck after so many steps in a row that are under these lengths.
constexpr double tiny_infeasible = 1e-2, tiny_feasible = 1e-6, short_length = 0.3;
constexpr int tiny_iterations = 6, published_tiny_iterations = 30, short_iterations = 50;
/// Multipliers this many times the gradient show constraints that contradict each other.
constexpr double diverged_multipliers = 1e12;

/// The end game starts from a best error under this. Each round re-centres at a μ this many times
/// higher than the last, and the second at the error itself.
constexpr double end_game_error = 1e-3;
constexpr int end_game_rounds = 3;
constexpr double recentring_growth = 30;
constexpr int most_recoveries = 12, most_restarts = 2;
/// A cautious method widens the cones by this share of tol.
constexpr double widening_share = 0.3;
/// A solution is polished where s and z overlap by this many times tol.
constexpr double blurred_overlap = 50;

class BarrierMethod {
 public:
  BarrierMethod(Run& run, const methods::NonlinearInteriorPoint& settings, ModelPoint start)
      : run_(run),
        settings_(settings),
        system_(run.workspace.system),
        at_(run.model, std::move(start), run.units(), settings),
        now_(at_.now),
        merit_(at_, settings),
        barrier_(settings),
        newton_(at_, system_, settings.adaptive),
        search_(at_, newton_, merit_, barrier_, settings) {
    system_.restart();
    run.describe(now_);
  }

  Status solve(const Multipliers& duals) {
    std::optional<Status> status = begin(duals);
    while (!status) {
      if (run_.rebalance(now_, at_.z)) restart_warm();
      if (!update_hessian()) return Status::evaluation_error;
      review_barrier();
      if (barrier_.rule_is_met()) return run_.meet_rule(now_, "‖r₀‖ ≤ stop_residual");
      const double length = find_direction() ? take_step() : 0;
      const StepNote step{length, mu(), system_.shift()};
      if (is_cramped(length)) {
        make_room(now_, step_.s, step_.z, at_.s, at_.z);
        restart(mu());
      } else if (is_stuck(length)) {
        if (const auto end = recover()) return *end;
      }
      status = run_.report(now_, at_.z, step);
    }
    if (status == Status::solved && !is_first_) sharpen();
    return *status;
  }

 private:
  std::optional<Status> begin(const Multipliers& duals) {
    restart_cold();
    if (duals.z.size() + duals.y.size() + duals.bounds.size() == 0) {
      return run_.report(now_, at_.z, {0, mu()});
    }
    lacks_multipliers_ = false;
    at_.z = now_.form.scale(duals);
    const std::optional<Status> status = run_.report(now_, at_.z, {});
    restart_warm();
    return status;
  }

  double least_barrier() const {
    const double aim = std::min(run_.aim(), run_.tol * now_.form.scales().objective);
    return least_barrier_share * aim / std::max(1.0, now_.form.cones.degree() / many_cones);
  }

  void restart(double mu) {
    barrier_.set_least(least_barrier());
    barrier_.restart(mu);
    merit_.reset_penalty();
    search_.restart();
    tiny_ = short_ = 0;
    damping_ = 0;
  }

  void restart_cold() {
    restart(settings_.barrier);
    start_cold(now_, mu(), at_.s, at_.z);
    lacks_multipliers_ = true;
  }

  /// Keeps the multipliers, and moves to the central path nearby.
  void restart_warm(double barrier) {
    restart(std::min(barrier, settings_.barrier));
    start_warm(now_, mu(), at_.s, at_.z);
  }
  void restart_warm() { restart_warm(warm_barrier * std::pow(run_.residuals().worst(), 2)); }

  /// G of (13). Returns false when it is undefined at the start.
  bool update_hessian() {
    const bool lacking = std::exchange(lacks_multipliers_, false);
    if ((lacking || system_.shift() > polluting_shift) && settings_.adaptive &&
        now_.hessian.exact() && now_.form.cones.zero > 0) {
      if (is_first_) now_.update_hessian(at_.z);
      newton_.estimate_multipliers();
    }
    const bool defined = now_.update_hessian(at_.z);
    if (!std::exchange(is_first_, false) || defined) return true;
    run_.undefined = "hess";
    return false;
  }

  /// Step 1 of SOCPIP and of SOCPLS.
  void review_barrier() {
    barrier_.set_least(least_barrier());
    const bool fell = barrier_.review(at_.pairs, at_.s, at_.z, newton_.linearise());
    if (fell && settings_.penalty_reset) merit_.reset_penalty();
  }

  /// Step 2 of SOCPLS. Returns false when there is no direction of descent.
  bool find_direction() {
    const bool predicts = !barrier_.held() && now_.form.cones.degree() > 0;
    const double size = 1 + now_.size();
    const double least_shift = std::max(damping_, cautious_ ? mu() / (size * size) : 0);
    for (const auto& [give, shift, residual] : regularisations) {
      if (!newton_.factor(give * system_.fineness(), std::max(shift / size, least_shift))) break;
      for (const bool corrected : {true, false}) {
        if (corrected && !predicts) continue;
        const double error =
            corrected ? newton_.predict_and_correct(barrier_, step_) : newton_.centre(mu(), step_);
        // Near a solution, the regularisation outweighs the barrier's tiny pivots.
        if (!(error < residual) && is_near_solution() && system_.raise_accuracy())
          return find_direction();
        if (!(error < residual)) break;
        merit_.update_penalty(at_.z, step_.z, !barrier_.held());
        slope_ = merit_.slope(at_.s, at_.z, step_, mu());
        const double noise = merit_.noise(at_.s, at_.z, mu());
        if (slope_ < (corrected ? noise : rounding_slack(noise, 0))) return true;
      }
    }
    return false;
  }

  /// Steps 3 and 4 of SOCPLS. Returns the length taken, or 0.
  double take_step() {
    const bool blocked = search_.longest_step(at_.s, step_.s) < blocked_length &&
                         run_.residuals().primal > blocked_error;
    blocked_ = blocked ? blocked_ + 1 : 0;
    const double first = search_.first_length(step_);
    const double length = search_.along(step_, slope_);
    if (!settings_.adaptive || length == 0) return length;
    if (length < cut_far_back * first) {
      damping_ = std::max(damping_growth * system_.shift(), first_damping);
    } else if (length == first) {
      damping_ = damping_ > last_damping ? damping_fade * damping_ : 0;
    }
    return length;
  }

  /// Whether the cones keep blocking the way to feasibility, as when the solution is far larger
  /// than the first slacks and duals.
  bool is_cramped(double length) {
    if (!settings_.adaptive || length == 0) return false;
    if (blocked_ < blocked_iterations || widenings_ >= most_widenings) return false;
    run_.note("The cones block the steps, so the slacks and multipliers move further inside.");
    blocked_ = 0;
    ++widenings_;
    return true;
  }

  bool is_stuck(double length) {
    const bool infeasible = run_.residuals().primal > run_.tol;
    tiny_ = length < (infeasible ? tiny_infeasible : tiny_feasible) ? tiny_ + 1 : 0;
    short_ = length < short_length && settings_.adaptive ? short_ + 1 : 0;
    const double gradient = 1 + largest_entry(now_.form.gradient);
    const bool diverged = infeasible && largest_entry(at_.z) > diverged_multipliers * gradient;
    return run_.has_stagnated() || length == 0 || diverged || short_ >= short_iterations ||
           tiny_ >= (settings_.adaptive ? tiny_iterations : published_tiny_iterations);
  }

  /// Tries finer differences, the end game, the restoration phase, or new multipliers at this x.
  std::optional<Status> recover() {
    tiny_ = 0;
    if (now_.refine_differences()) return std::nullopt;
    if (!settings_.recovery || ++recoveries_ > most_recoveries) return run_.stalled();
    if (run_.keeps_crawling() && settings_.adaptive) return run_.stalled();
    if (run_.least_error() < end_game_error && end_games_ < end_game_rounds) return end_game();
    if (run_.judge.satisfied()) return Status::solved;
    if (run_.residuals().primal <= run_.tol || !run_.may_restore) {
      if (++restarts_ > most_restarts) return run_.stalled();
      run_.note("The steps fail at a feasible point, so the multipliers start anew.");
      be_cautious();
    } else if (const auto status = run_.restore(now_)) {
      return status;
    }
    const Vector inside = inside_bounds(run_.model, now_.point.x, run_.units(), recovery_margin);
    if (now_.try_step(now_.form.from_user(inside - now_.point.x))) now_.accept(at_.z);
    now_.hessian.reset();
    restart_cold();
    return std::nullopt;
  }

  /// Goes on from the best iterate, re-centred, with more accurate Newton steps.
  std::optional<Status> end_game() {
    run_.return_to_best(now_, at_.z);
    if (settings_.adaptive && polish(run_, now_, at_.z)) return Status::solved;
    if (run_.judge.satisfied() && (end_games_ > 0 || run_.is_close())) return Status::solved;
    run_.note("Progress has stalled near a solution, so the end game goes on from the best point.");
    system_.raise_accuracy();
    if (++end_games_ > 1) {
      be_cautious();
      now_.hessian.reset();
    }
    restart_warm(run_.residuals().worst() * std::pow(recentring_growth, end_games_ - 2));
    return std::nullopt;
  }

  /// A barrier problem may have no solution. Without an interior the multipliers grow without end,
  /// and on an unbounded set of minima x does. So the cones widen within the tolerance, and μ damps
  /// the steps.
  void be_cautious() {
    if (!settings_.adaptive || !run_.may_restore) return;
    cautious_ = true;
    now_.form.relax(widening_share * run_.tol);
    now_.refresh();
  }

  /// Without strict complementarity x is off by the root of μ. Active-set steps remove that.
  void sharpen() {
    const double distance = overlap(now_.form.cones, at_.s, at_.z);
    if (settings_.adaptive && distance > blurred_overlap * run_.tol) {
      polish(run_, now_, at_.z, distance);
    }
  }

  bool is_near_solution() const {
    return settings_.adaptive && run_.residuals().worst() < end_game_error;
  }

  double mu() const { return barrier_.mu(); }

  Run& run_;
  const methods::NonlinearInteriorPoint& settings_;
  LagrangianSystem& system_;
  InteriorIterate at_;
  Iterate& now_;
  Merit merit_;
  BarrierRule barrier_;
  InteriorNewton newton_;
  InteriorSearch search_;
  InteriorStep step_;
  double slope_ = 0;
  double damping_ = 0;  // the least shift of the Hessian
  bool is_first_ = true;
  bool lacks_multipliers_ = true;
  bool cautious_ = false;
  // Iterations in a row whose steps were blocked by the cones, tiny, or short.
  int blocked_ = 0, tiny_ = 0, short_ = 0;
  int widenings_ = 0, recoveries_ = 0, restarts_ = 0, end_games_ = 0;
};

}  // namespace

Status interior_point(Run& run, const methods::NonlinearInteriorPoint& settings,
                      const Start& start) {
  run.may_restore &= settings.recovery;
  const bool warm = start.z.size() + start.y.size() + start.bound_duals.size() > 0;
  std::optional<ModelPoint> point =
      run.begin(start.x, warm ? warm_margin : cold_margin, settings.rescale);
  // The functions may be defined at the start and not further inside.
  if (!point && !warm) point = run.begin(start.x, warm_margin, settings.rescale);
  if (!point) return Status::evaluation_error;
  return BarrierMethod(run, settings, std::move(*point))
      .solve({start.z, start.y, start.bound_duals});
}

}  // namespace soccore::detail
