#include "semi_infinite/exchange.hpp"

namespace soccore::detail::semi_infinite {
namespace {

constexpr int exchange_iterations = 200;
constexpr int single_point_iterations = 2000;
constexpr int allowed_failures = 8;
/// γ and ε become zero below this share of the tolerance.
constexpr double vanishing = 1e-4;

}  // namespace

methods::RegularizedExchange without_regularization(const methods::Exchange& settings) {
  methods::RegularizedExchange plain;
  plain.initial_points = settings.initial_points;
  plain.points_per_variable = settings.points_per_variable;
  plain.relaxation = settings.relaxation;
  plain.relaxation_factor = settings.relaxation_factor;
  plain.regularization = 0;
  plain.single_point = settings.single_point;
  plain.drop_at_once = settings.drop_at_once;
  plain.follow_rays = settings.follow_rays;
  plain.stop_at = settings.stop_at;
  return plain;
}

ExchangeMethod::ExchangeMethod(Program& program, const methods::RegularizedExchange& settings,
                               Iterate start)
    : program_(program),
      settings_(settings),
      subproblems_(program),
      now_(std::move(start)),
      gamma_(settings.relaxation),
      epsilon_(settings.regularization),
      tol_(settings.drop_at_once ? 1e-2 * program.monitor.tol()
                                 : std::max(1e-7, program.monitor.tol())),
      may_regularise_(settings.follow_rays && settings.regularization == 0) {
  Cuts first = program.initial_cuts(settings.initial_points, settings.points_per_variable);
  // The minimisers at a start that the user chose are likely to matter.
  if (program.monitor.options().start.x.size() > 0 && !settings.single_point) {
    for (int owner = 0; owner < program.constraints(); ++owner) {
      for (const Minimiser& each : now_.surveys[owner].minimisers)
        first.emplace_back(owner, each.t);
    }
  }
  add_points(std::move(first));
  added_ = false;
}

std::optional<Outcome> ExchangeMethod::run(const char* name, double pause) {
  program_.monitor.begin(name,
                         settings_.single_point ? single_point_iterations : exchange_iterations);
  for (;;) {
    // Where x is huge, ε can hold the objective up and still leave a small dual residual.
    const double bias = epsilon_ * now_.x().squaredNorm() / (1 + std::abs(now_.base.f));
    const bool converged =
        solved_ && !ray_ && bias <= 1e2 * program_.monitor.tol() && program_.converged(now_);
    const auto limit = program_.record(now_, 1, std::max(gamma_, epsilon_));
    if (converged) return program_.finish(now_, Status::solved);
    if (limit) return *limit;
    if (solved_) {
      const bool close = pause > 0 && !ray_ && epsilon_ == 0 && relative_violation() <= pause;
      if (auto outcome = exchange_points()) return outcome;
      solved_ = false;
      if (close) return std::nullopt;
    }
    if (auto outcome = solve_relaxation()) return outcome;
  }
}

double ExchangeMethod::relative_violation() const {
  double worst = 0;
  for (const Survey& survey : now_.surveys) {
    worst = std::max(worst, survey.violation() / std::max(survey.scale, 1e-100));
  }
  return worst;
}

/// Steps 1-0 and 1-2.
std::optional<Outcome> ExchangeMethod::solve_relaxation() {
  const Solution solution = ray_ ? subproblems_.relaxation(cuts_, 0, 1, now_.x(), tol_)
                                 : subproblems_.relaxation(cuts_, 1, epsilon_, now_.x(), tol_);
  if (solution.status == Status::infeasible) {
    return subproblems_.finish_without_solution(solution, cuts_);
  }
  if (solution.is_usable()) {
    failures_ = 0;
    move_to(solution);
    solved_ = true;
    const double size = largest_entry(now_.x());
    if (usual_size_ == 0) usual_size_ = size;
    if (now_.rounding < 1e-12 || size <= 3 * usual_size_) return std::nullopt;
    usual_size_ = size;
    return rein_in();
  }
  if (solution.status == Status::unbounded && !settings_.follow_rays && epsilon_ == 0) {
    return Outcome{Status::numerical_error,
                   "A relaxation to finitely many points is unbounded. Use regularized_exchange, "
                   "or more initial points."};
  }
  if (solution.status == Status::unbounded && program_.is_conic()) return follow_ray(solution);

  // More points may mend a relaxation that has no solution, or one that is too far away.
  if (++failures_ > allowed_failures) return program_.stall();
  const Iterate before = now_;
  try {
    move_to(solution);
  } catch (const Undefined&) {
    return program_.stall();
  }
  if (program_.is_unbounded(now_)) return program_.finish(now_, Status::unbounded);
  const bool regularised = epsilon_ > 0;
  gamma_ = epsilon_ = 0;
  Cuts more = violated_points();
  if (solution.status == Status::locally_infeasible) {
    double known = program_.base_violation(now_.base);
    for (const Cut& cut : now_.cuts) known = std::max(known, -margin_of(cut.g));
    const auto is_known = [known](const Survey& s) { return s.violation() <= (1 + 1e-6) * known; };
    if (failures_ == allowed_failures ||
        std::all_of(now_.surveys.begin(), now_.surveys.end(), is_known)) {
      return program_.finish(now_, Status::locally_infeasible);
    }
  } else {
    if (more.empty() && ray_ && now_.residuals.primal <= program_.monitor.tol()) {
      return subproblems_.finish_without_solution(*ray_, {});
    }
    if (more.empty() && !regularised) {
      if (program_.converged(now_, true)) return program_.finish(now_, Status::solved);
      program_.record(now_, 1, 0);
      return program_.stall();
    }
    now_ = before;
  }
  add_points(std::move(more));
  return std::nullopt;
}

/// x has grown until the constraints' terms cancel. Either the relaxations have ever farther
/// solutions and the problem has none, or their solutions are not unique and ε can pick a small
/// one.
std::optional<Outcome> ExchangeMethod::rein_in() {
  if (now_.rounding > 1e-2 * program_.monitor.tol() && may_regularise_) {
    may_regularise_ = solved_ = false;
    const double slope = largest_entry(now_.base.grad);
    usual_size_ = 0;
    epsilon_ = slope > 0 ? 1e-3 * slope / largest_entry(now_.x()) : 1;
  }
  return subproblems_.refute(cuts_, now_.x());
}

std::optional<Outcome> ExchangeMethod::follow_ray(const Solution& ray) {
  gamma_ = epsilon_ = 0;
  Cuts more = program_.cuts_against(ray.x, cuts_);
  if (more.empty()) ray_ = ray;
  for (Cut& cut : more) cut.permanent = true;
  add_points(std::move(more));
  return std::nullopt;
}

void ExchangeMethod::move_to(const Solution& solution) {
  std::vector<Points> hints(program_.constraints());
  for (size_t i = 0; i < hints.size(); ++i) {
    for (const Minimiser& each : now_.surveys[i].minimisers) hints[i].push_back(each.t);
  }
  Iterate next = program_.visit(solution.x, hints);
  program_.differentiate(next.base);
  next.duals = solution.duals;
  next.cuts = cuts_;
  program_.linearise(next.x(), next.cuts);
  for (size_t k = 0; k < cuts_.size(); ++k) next.cuts[k].z = solution.z[k];
  program_.assess(next);
  now_ = std::move(next);
}

/// Steps 1-3, 1-1 and 2.
std::optional<Outcome> ExchangeMethod::exchange_points() {
  const double tol = program_.monitor.tol();
  if (added_) drop_points();
  added_ = false;
  const bool loose = tol_ > 1e-2 * tol;
  tol_ = std::min(tol_, std::max(1e-4 * now_.residuals.primal, 1e-2 * tol));
  for (;;) {
    // Violations at the level of the subproblems' own error come back however many points are
    // added.
    const bool faint = std::max(now_.residuals.primal, relative_violation()) <= 0.1 * tol;
    faint_rounds_ = faint ? faint_rounds_ + 1 : 0;
    if (Cuts more = violated_points(); !more.empty() && faint_rounds_ <= 30) {
      add_points(std::move(more));
      return std::nullopt;
    }
    if (gamma_ == 0 && epsilon_ == 0) {
      if (ray_) return subproblems_.finish_without_solution(*ray_, {});
      const bool checked = now_.uncertainty.has_value();
      if (!loose && program_.converged(now_, true)) return program_.finish(now_, Status::solved);
      if (!checked && now_.uncertainty) continue;
      if (tol_ <= 1e-4 * tol) return program_.stall();
      tol_ = loose ? 1e-2 * tol : 1e-4 * tol;
      return std::nullopt;
    }
    if (std::max(gamma_, epsilon_) <= settings_.stop_at) {
      return program_.finish(now_, {Status::stopped, "The relaxation has reached stop_at."});
    }
    const bool regularised = epsilon_ > 0;
    gamma_ *= gamma_ > vanishing * tol ? settings_.relaxation_factor : 0;
    epsilon_ *= epsilon_ > vanishing * tol ? settings_.regularization_factor : 0;
    // Without ε the last solution still serves, by Remark 3.3.1.
    if (regularised) return std::nullopt;
  }
}

Cuts ExchangeMethod::violated_points() const {
  Cuts found;
  double lowest = 0;
  // A single point comes from the grid if it can, as in section 3.5.
  for (const bool on_grid : {true, false}) {
    if (!found.empty()) break;
    if (on_grid && !settings_.single_point) continue;
    for (int owner = 0; owner < program_.constraints(); ++owner) {
      const Survey& survey = now_.surveys[owner];
      const Lattice& lattice = survey.grid->lattice();

      const size_t most = found.size() + 20 + 4 * program_.variables();
      const auto consider = [&](const Point& t, double margin, double terms) {
        const double unit = std::min(Program::unit(survey), 1 + terms);
        if (margin >= -std::max(gamma_, 0.1 * program_.monitor.tol() * unit) ||
            found.size() == most)
          return;
        if (settings_.single_point && margin >= lowest) return;
        for (const Cut& cut : cuts_) {
          if (cut.owner == owner && lattice.distance(cut.t, t) <= 1e-12) return;
        }
        if (settings_.single_point) found.clear();
        found.emplace_back(owner, t);
        lowest = margin;
      };
      for (Eigen::Index k = 0; on_grid && k < survey.margins.size(); ++k) {
        consider(survey.grid->points()[k], survey.margins[k], survey.scale);
      }
      for (size_t k = 0; !on_grid && k < survey.minimisers.size(); ++k) {
        consider(survey.minimisers[k].t, survey.minimisers[k].margin, survey.minimisers[k].terms);
      }
    }
  }
  return found;
}

void ExchangeMethod::drop_points() {
  const std::vector<bool> inactive = program_.inactive(now_);
  // Dropping points while the objective stands still could cycle.
  const double f = now_.base.f + 0.5 * epsilon_ * now_.x().squaredNorm();
  const bool rose = !ray_ && f > objective_at_drop_ + 1e2 * tol_ * std::abs(f);
  objective_at_drop_ = std::max(objective_at_drop_, f);
  Cuts kept;
  for (size_t k = 0; k < cuts_.size(); ++k) {
    Cut& cut = cuts_[k];
    cut.idle = inactive[k] ? cut.idle + 1 : 0;
    const bool drop = settings_.drop_at_once ? inactive[k] : rose && cut.idle > 2 && !cut.permanent;
    if (!drop) kept.push_back(std::move(cut));
  }
  cuts_ = std::move(kept);
}

void ExchangeMethod::add_points(Cuts cuts) {
  program_.linearise(now_.x(), cuts);
  for (Cut& cut : cuts) cuts_.push_back(std::move(cut));
  added_ = true;
}

}  // namespace soccore::detail::semi_infinite
