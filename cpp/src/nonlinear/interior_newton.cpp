#include "nonlinear/interior_newton.hpp"

namespace soccore::detail {
namespace {

/// The relative residuals asked of a step, and of those that only guide or bend one.
constexpr double direction_tol = 1e-8, bend_tol = 1e-6, guide_tol = 1e-3;
/// The dual residual is relative to the gradient, or to this share of the multipliers.
constexpr double multiplier_share = 0.01;
/// Gondzio's (1996) correctors are tried while a step is blocked short of this length. Each aims
/// this much further, and must add this much to the primal and dual lengths together.
constexpr int centrality_correctors = 2;
constexpr double unblocked_length = 0.9, aspiration = 0.3, worthwhile_length = 0.02;
/// An estimate of the multipliers ignores directions in which the equalities' squared singular
/// values are under this, and is refused above this size unless it lowers them.
constexpr double estimate_give = 1e-5;
constexpr double largest_estimate = 1e3;
/// A tether of weight w holds an idle slack near 1/w, where the barrier's curvature is μw². Under
/// this curvature the factors' regularisation hides it, and errors carry x off. So w grows as μ
/// falls, within these limits.
constexpr double tether_curvature = 1e-9, lightest_tether = 1e-4, heaviest_tether = 1e-2;
/// A larger slack has no tether, which would drown the merit function.
constexpr double longest_tether = 1e8;

}  // namespace

double slack_error(const Vector& values, const Vector& s) {
  double error = 0;
  for (int i = 0; i < s.size(); ++i) {
    error = std::max(error, std::abs(values[i] - s[i]) / (1 + std::abs(s[i])));
  }
  return error;
}

BarrierRule::Infeasibility InteriorNewton::linearise() {
  const ScaledModel& form = at_.now.form;
  at_.pairs.scale(at_.s, at_.z);
  rows_ = at_.pairs.scaled_rows(form.jacobian);
  form.lagrangian_gradient(at_.z, dual_residual_);
  primal_residual_ = at_.now.values - at_.s;
  at_.tether.setZero(at_.s.size());
  pull_.setZero(form.jacobian.cols);
  const double weight =
      std::clamp(std::sqrt(tether_curvature / at_.pairs.mean_product(at_.s, at_.z)),
                 lightest_tether, heaviest_tether);
  for (int i = form.cones.zero; tethered_ && i < form.cones.zero + form.cones.nonneg; ++i) {
    if (!form.is_bound(i) || at_.s[i] > longest_tether) continue;
    at_.tether[i] = weight;
    form.jacobian.add_row(i, weight, pull_.data());
  }
  const double terms =
      1 + std::max(largest_entry(form.gradient), multiplier_share * largest_entry(at_.z));
  return {std::max(slack_error(at_.now.values, at_.s), largest_entry(dual_residual_) / terms),
          terms, primal_residual_.squaredNorm() + dual_residual_.squaredNorm()};
}

bool InteriorNewton::factor(double give, double least_shift) {
  const Cones& cones = at_.now.form.cones;
  at_.pairs.H.rows.head(cones.zero).setConstant(give);
  return system_.factor(at_.now.hessian.matrix(), *rows_, cones, at_.pairs.H, least_shift);
}

/// Solves (13)–(15), with μs⁻¹ − z and c − s as given.
double InteriorNewton::solve(const Vector& centring, const Vector& residual, double tol,
                             InteriorStep& step) {
  const ConePairs& pairs = at_.pairs;
  const RowMatrix& jacobian = at_.now.form.jacobian;
  const int n = jacobian.cols;
  const int m = jacobian.rows;
  // The inactive part of Δz is known well. Solving for the rest keeps large slacks out of the
  // right-hand side, where they would hide the error of the other rows.
  step.z = centring;
  pairs.transform(step.z.data(), true);
  pairs.keep_inactive(step.z.data());
  rhs_.resize(n + m);
  for (int j = 0; j < n; ++j) rhs_[j] = -dual_residual_[j] - mu_ * pull_[j];
  rows_->add_transposed(step.z.data(), rhs_.data());
  std::copy_n(residual.data(), m, rhs_.data() + n);
  pairs.transform(rhs_.data() + n);
  for (int i = 0; i < m; ++i) rhs_[n + i] = step.z[i] - rhs_[n + i];
  const double error = system_.solve(rhs_, solution_, tol);

  step.x = solution_.head(n);
  for (int i = 0; i < m; ++i) step.z[i] -= solution_[n + i];
  pairs.transform(step.z.data());

  // Δs follows from (14) and from (15). The solve's error may exceed an active slack, and would
  // then block the step, so the active part comes from (15).
  const int zero = at_.now.form.cones.zero;
  step.s.setZero(m);
  jacobian.multiply(step.x.data(), step.s.data(), zero);
  for (int i = zero; i < m; ++i) step.s[i] += residual[i];
  work_ = centring - step.z;
  pairs.transform(work_.data(), true);
  pairs.transform(step.s.data());
  for (int i = zero; i < m; ++i) step.s[i] += work_[i];
  pairs.keep_inactive(step.s.data());
  pairs.transform(step.s.data(), true);
  return error;
}

double InteriorNewton::centre(double mu, InteriorStep& step) {
  at_.pairs.centre(at_.s, at_.z, mu_ = mu, centring_);
  return solve(centring_, primal_residual_, direction_tol, step);
}

double InteriorNewton::bend(const Vector& residual, InteriorStep& step) {
  return solve(centring_, residual, bend_tol, step);
}

double InteriorNewton::predict_and_correct(BarrierRule& barrier, InteriorStep& step) {
  auto& [now, pairs, s, z, tether] = at_;
  pairs.centre(s, z, mu_ = 0, centring_);
  solve(centring_, primal_residual_, guide_tol, other_);
  const double primal = std::min(1.0, pairs.reach(s, other_.s));
  const double dual = std::min(1.0, pairs.reach(z, other_.z));
  pairs.advance(s, other_.s, primal, trial_s_);
  pairs.advance(z, other_.z, dual, trial_z_);
  barrier.predict(pairs.mean_product(s, z), pairs.mean_product(trial_s_, trial_z_));
  pairs.centre(s, z, mu_ = barrier.mu(), centring_);
  // A blocked predictor overstates the second-order term.
  pairs.correct(s, other_.s, other_.z, primal * dual, centring_);
  const double error = solve(centring_, primal_residual_, direction_tol, step);
  if (error < guide_tol) lengthen(barrier.mu(), step);
  return error;
}

void InteriorNewton::lengthen(double mu, InteriorStep& step) {
  double primal = 0;
  double dual = 0;
  const auto lengths_of = [&](const InteriorStep& of) {
    primal = std::min(1.0, at_.pairs.reach(at_.s, of.s));
    dual = std::min(1.0, at_.pairs.reach(at_.z, of.z));
    return primal + dual;
  };
  double lengths = lengths_of(step);
  for (int round = 0; round < centrality_correctors; ++round) {
    if (std::min(primal, dual) >= unblocked_length) return;
    trial_s_ = at_.s + std::min(1.0, primal + aspiration) * step.s;
    trial_z_ = at_.z + std::min(1.0, dual + aspiration) * step.z;
    recentring_ = centring_;
    at_.pairs.recentre(at_.s, trial_s_, trial_z_, mu, recentring_);
    if (recentring_ == centring_) return;
    if (!(solve(recentring_, primal_residual_, direction_tol, other_) < guide_tol)) return;
    const double longer = lengths_of(other_);
    if (!(longer > lengths + worthwhile_length)) return;
    lengths = longer;
    std::swap(step, other_);
    centring_.swap(recentring_);
  }
}

void InteriorNewton::estimate_multipliers() {
  const ScaledModel& form = at_.now.form;
  const int n = form.jacobian.cols;
  const int count = form.cones.zero;
  // Zeros in the Hessian's place keep its pattern, and with it the analysis.
  RowMatrix flat = at_.now.hessian.matrix().sparse;
  std::fill(flat.value.begin(), flat.value.end(), 0.0);
  at_.pairs.scale(at_.s, at_.z);
  at_.pairs.H.rows.head(count).setConstant(estimate_give);
  rows_ = at_.pairs.scaled_rows(form.jacobian);
  if (!system_.factor({flat, false}, *rows_, form.cones, at_.pairs.H, 1)) return;
  work_ = at_.z;
  work_.head(count).setZero();
  form.lagrangian_gradient(work_, dual_residual_);
  rhs_.setZero(n + form.jacobian.rows);
  rhs_.head(n) = dual_residual_;
  system_.solve(rhs_, solution_, bend_tol);
  const double allowed = std::max(largest_estimate, largest_entry(at_.z.data(), count));
  if (largest_entry(&solution_[n], count) < allowed)
    at_.z.head(count) = solution_.segment(n, count);
}

}  // namespace soccore::detail
