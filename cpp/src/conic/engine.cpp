#include "conic/engine.hpp"

#include "conic/boost.hpp"
#include "conic/outlook.hpp"

namespace soccore::detail {
namespace {

constexpr int default_iterations = 200;
constexpr int most_boosts = 3;

}  // namespace

struct ConicEngine::State {
  explicit State(const methods::InteriorPoint& chosen)
      : settings(chosen), embedding(scaled, settings) {}

  void write_point(const Vector& point, Result& result) const;
  void scale_point(Vector& point) const;
  bool accept_point(const Vector& point, double tol, Result& result);
  bool accept_certificate(const Vector& point, Status status, double tol, Result& result);
  void sharpen(double tol, Result& result);
  void change_units(bool other);
  void begin(const Start* start);
  Status check_feasibility(double tol, Monitor* monitor, Result& result);
  bool find_ray(double tol);
  Status boost(double tol, Monitor* monitor, Result& result);
  Status diagnose(Status status, double tol, Monitor* monitor, Result& result);
  Status iterate(double tol, Monitor* monitor, Result& result);
  Status solve(double tol, Monitor* monitor, const Start* start, Result& result);

  methods::InteriorPoint settings;
  const ConicProblem* problem = nullptr;
  ScaledProblem scaled;
  Embedding embedding;
  bool analysed = false;
  bool seeking_feasibility = false;
  int boosts = 0;  // that made this problem from the user's
  Vector best, best_ray, kept_best, kept_ray, work;
  double best_error = infinity;
  Result own_result;
};

void ConicEngine::State::write_point(const Vector& point, Result& result) const {
  result.x = scaled.primal_scale * point.head(scaled.A.cols).cwiseProduct(scaled.column_scale);
  result.z = scaled.dual_scale * point.tail(scaled.A.rows).cwiseProduct(scaled.row_scale);
}

/// Takes (x, z) from the user's units to the scaled problem's.
void ConicEngine::State::scale_point(Vector& point) const {
  point.head(scaled.A.cols) /= scaled.primal_scale;
  point.tail(scaled.A.rows) /= scaled.dual_scale;
  point.array() *= scaled.inverse_scale.array();
}

bool ConicEngine::State::accept_point(const Vector& point, double tol, Result& result) {
  write_point(point, result);
  assess_conic(*problem, result, work);
  // Where the gap's terms cancel, rounding alone could make it look small.
  const double terms = scaled.c.cwiseProduct(point.head(scaled.A.cols)).lpNorm<1>() +
                       scaled.b.cwiseProduct(point.tail(scaled.A.rows)).lpNorm<1>();
  const double rounding = 2e-16 * terms * scaled.primal_scale * scaled.dual_scale /
                          (1 + std::abs(result.objective - problem->offset));
  return result.residuals.worst() + rounding <= tol;
}

bool ConicEngine::State::accept_certificate(const Vector& point, Status status, double tol,
                                            Result& result) {
  write_point(point, result);
  double relative = 0;
  const bool infeasible = status == Status::infeasible;
  const double error = infeasible ? assess_certificate(*problem, result.z, relative)
                                  : assess_ray(*problem, result.x, work, relative);
  // An error at the level of rounding in its own terms cannot be improved.
  if (!(error <= tol || relative <= 1e-5 * tol)) return false;
  (infeasible ? result.x : result.z).setZero();
  assess_conic(*problem, result, work);
  result.objective = infeasible != problem->maximize ? infinity : -infinity;
  return true;
}

/// Without strict complementarity x is off by the root of the gap, and one more step removes that.
void ConicEngine::State::sharpen(double tol, Result& result) {
  best_ray = embedding.extrapolate();
  double* z = best_ray.data() + scaled.A.cols;
  for_each_cone(scaled.cones, [&](int at, int size) { project_block(z + at, size, z + at); });
  if (!accept_point(best_ray, tol, result)) accept_point(embedding.point, tol, result);
}

/// Rescales the problem, and the best point with it.
void ConicEngine::State::change_units(bool other) {
  const int n = scaled.A.cols;
  const int m = scaled.A.rows;
  best.head(n).array() *= scaled.primal_scale * scaled.column_scale.array();
  best.tail(m).array() *= scaled.dual_scale * scaled.row_scale.array();
  scaled.rescale(*problem, other);
  best.array() *= scaled.inverse_scale.array();
  best.head(n) /= scaled.primal_scale;
  best.tail(m) /= scaled.dual_scale;
}

void ConicEngine::State::begin(const Start* start) {
  if (!analysed) embedding.analyse();
  analysed = true;
  if (start == nullptr) return embedding.start_cold();
  const int n = scaled.A.cols;
  embedding.point << start->x, start->z;
  scale_point(embedding.point);
  for (int i = 0; i < scaled.A.rows; ++i) {
    if (scaled.row_scale[i] == 0) embedding.point[n + i] = 0;
  }
  embedding.start_warm();
}

Status ConicEngine::State::iterate(double tol, Monitor* monitor, Result& result) {
  const double ray_tol = std::min(tol, 1e-8);
  Status ray_status = Status::infeasible;
  double ray_error = infinity;  // of best_ray
  double least_ray = infinity;
  double own_error = infinity;
  double last_error = infinity;
  double step = 0;
  double owed = 1;  // what the steps since the last real gain should have achieved
  int idle = 0;
  for (int iteration = 0;; ++iteration) {
    const Outlook now(*problem, scaled, embedding);
    const bool gained = now.solved < 0.9 * own_error || now.ray < 0.9 * least_ray;
    least_ray = std::min(least_ray, now.ray);

    // An early iterate can look better than it is, and then the way back down is no stall.
    const bool falling = now.solved < 0.7 * last_error;
    last_error = now.solved;
    owed = gained ? 1 : owed * embedding.contraction();
    idle = gained ? 0 : idle + !falling;
    own_error = std::min(own_error, now.solved);
    if (now.solved < best_error) {
      best_error = now.solved;
      best = embedding.point;
    }
    // What looked like a certificate was the way to a distant solution.
    if (now.solved < 1e-3 && now.ray == infinity) ray_error = infinity;
    if (now.ray_is_strict && now.ray < ray_error) {
      ray_error = now.ray;
      ray_status = now.ray_status;
      best_ray = embedding.point;
    }

    std::optional<Status> limit;
    if (monitor != nullptr) {
      const bool watched = static_cast<bool>(monitor->options().callback);
      if (watched) write_point(embedding.point, result);
      limit = monitor->record(now.objective, now.residuals, step, embedding.now.mu, &result.x);
    } else {
      poll();
      result.iterations += iteration > 0;
      if (iteration == default_iterations) limit = Status::iteration_limit;
    }
    // A problem that is barely infeasible also gets a small residual, but its μ stays large.
    if (seeking_feasibility && now.residuals.primal <= tol && embedding.now.mu <= 1e-6) {
      return Status::solved;
    }
    if (!seeking_feasibility && now.solved <= tol && accept_point(embedding.point, tol, result)) {
      if (!limit && scaled.P.entries() > 0 && embedding.is_degenerate()) sharpen(tol, result);
      return Status::solved;
    }
    // A distant solution looks like a certificate until the error is below its reciprocal, so the
    // steps go on until rounding stops them. To a subproblem's caller, so distant a one is useless.
    const double enough = monitor == nullptr ? ray_tol : std::min(ray_tol, now.ray_noise);
    if (now.ray_is_strict && now.ray <= enough &&
        accept_certificate(embedding.point, now.ray_status, ray_tol, result)) {
      best_ray = embedding.point;
      return now.ray_status;
    }
    if (limit) return *limit;

    const bool close = own_error < 100 * tol || (ray_error < 100 * ray_tol && now.ray < infinity);
    if (close ? idle >= 4 : (idle >= 6 && owed < 1e-12) || (idle >= 10 && owed > 0.9) || idle >= 40)
      break;
    step = embedding.advance();
    if (!(step > 0)) break;
  }
  if (ray_error < 100 * ray_tol &&
      accept_certificate(best_ray, ray_status, 100 * ray_tol, result)) {
    return ray_status;
  }
  if (seeking_feasibility) return Status::numerical_error;
  return best_error <= 1e3 * tol && accept_point(best, tol, result) ? Status::solved
                                                                    : Status::numerical_error;
}

/// Solves without the objective, which ends in `solved` at the first feasible point.
Status ConicEngine::State::check_feasibility(double tol, Monitor* monitor, Result& result) {
  kept_best.swap(best);
  const double kept_error = best_error;
  const auto restore = [&] {
    scaled.load(*problem, false, 0);
    kept_best.swap(best);
    best_error = kept_error;
    seeking_feasibility = false;
  };
  scaled.c.setZero();
  std::fill(scaled.P.value.begin(), scaled.P.value.end(), 0.0);
  seeking_feasibility = true;
  Status status = Status::numerical_error;
  try {
    embedding.regularisation = 1;
    embedding.start_cold();
    status = iterate(tol, monitor, result);
  } catch (...) {
    restore();
    throw;
  }
  restore();
  return status;
}

/// Looks for a ray with Px = 0 stated as equalities. The embedding of a quadratic objective brings
/// Px down only as the root of its other residuals, which rounding can stop short of a certificate.
bool ConicEngine::State::find_ray(double tol) {
  const int n = scaled.A.cols;
  ConicProblem linear{scaled.c,
                      SparseMatrix(n + scaled.A.rows, n),
                      Vector::Zero(n + scaled.A.rows),
                      scaled.cones,
                      {}};
  linear.cones.zero += n;
  RowMatrix rows = scaled.P;
  rows.rows += scaled.A.rows;
  for (int i = 0; i < scaled.A.rows; ++i)
    rows.start.push_back(scaled.P.entries() + scaled.A.start[i + 1]);
  rows.column.insert(rows.column.end(), scaled.A.column.begin(), scaled.A.column.end());
  rows.value.insert(rows.value.end(), scaled.A.value.begin(), scaled.A.value.end());
  linear.A = Eigen::Map<const Eigen::SparseMatrix<double, Eigen::RowMajor>>(
      rows.rows, n, rows.entries(), rows.start.data(), rows.column.data(), rows.value.data());
  ConicEngine engine;
  engine.load(linear);
  const Result& found = engine.solve(1e-2 * tol);
  if (found.status == Status::unbounded) kept_ray << found.x, Vector::Zero(scaled.A.rows);
  return found.status == Status::unbounded;
}

/// Starts again with the cones balanced for the last iterate. Only a solution is taken from that.
Status ConicEngine::State::boost(double tol, Monitor* monitor, Result& result) {
  if (boosts == most_boosts || scaled.cones.soc.empty()) return Status::numerical_error;
  const int m = scaled.A.rows;
  const Boost change(scaled.cones, embedding.slack(), embedding.point.tail(m));
  if (change.changes_nothing()) return Status::numerical_error;
  const ConicProblem boosted = change.apply(*problem);
  ConicEngine engine(settings);
  engine.load(boosted);
  State& inner = *engine.state_;
  inner.boosts = boosts + 1;
  inner.best.resize(best.size());
  if (monitor != nullptr) monitor->note("The cones are rebalanced.");
  inner.begin(nullptr);
  Status status = inner.iterate(0.1 * tol, monitor, result);
  if (status == Status::numerical_error && inner.best_error > tol)
    status = inner.boost(0.1 * tol, monitor, result);
  if (status == Status::infeasible || status == Status::unbounded) return Status::numerical_error;
  if (inner.best_error < best_error) {
    inner.write_point(inner.best, result);
    best << result.x, change.original_duals(result.z);
    scale_point(best);
    best_error = inner.best_error;
    if (best_error <= 1e3 * tol && accept_point(best, tol, result)) return Status::solved;
  }
  return status == Status::solved ? Status::numerical_error : status;
}

/// Settles what an attempt that ended in `status` leaves open: a problem with an improving ray may
/// have no feasible point, and a certificate that stalled is easier to reach without the objective.
Status ConicEngine::State::diagnose(Status status, double tol, Monitor* monitor, Result& result) {
  const bool suspect = status == Status::numerical_error && best_error > inaccurate_tol;
  if (!suspect && (status != Status::unbounded || scaled.A.rows == 0)) return status;

  kept_ray = best_ray;
  const Status feasibility = check_feasibility(tol, monitor, result);
  if (feasibility == Status::infeasible) return feasibility;
  if (suspect && feasibility != Status::solved) return feasibility;
  if (suspect && !(scaled.P.entries() > 0 && find_ray(tol))) return status;
  const double allowed = suspect ? 100 * std::min(tol, 1e-8) : infinity;
  return accept_certificate(kept_ray, Status::unbounded, allowed, result) ? Status::unbounded
                                                                          : status;
}

Status ConicEngine::State::solve(double tol, Monitor* monitor, const Start* start, Result& result) {
  best.setZero(scaled.A.cols + scaled.A.rows);
  best_ray.resize(best.size());
  kept_ray.resize(best.size());
  kept_best.resize(best.size());
  best_error = infinity;
  if (scaled.in_other_units()) change_units(false);
  Status status = Status::numerical_error;
  try {
    // A failed warm start is repeated cold, and a failed cold one in other units, and then with
    // more regularisation.
    for (int attempt = start == nullptr; attempt < 4 && status == Status::numerical_error;
         ++attempt) {
      if (attempt >= 2) change_units(attempt == 2);
      embedding.regularisation = attempt == 3 ? 1e3 : 1;
      begin(attempt == 0 ? start : nullptr);
      if (monitor != nullptr && monitor->options().verbose)
        monitor->note(embedding.system().describe());
      status = iterate(tol, monitor, result);
      if (status == Status::numerical_error && attempt == 1) status = boost(tol, monitor, result);
      status = diagnose(status, tol, monitor, result);
    }
  } catch (const TimeUp&) {
    if (monitor == nullptr) throw;
    status = Status::time_limit;
  }
  if (status == Status::solved || status == Status::infeasible || status == Status::unbounded) {
    return status;
  }
  const bool close = accept_point(best, inaccurate_tol, result);
  return status == Status::numerical_error && close ? Status::inaccurate : status;
}

ConicEngine::ConicEngine(const methods::InteriorPoint& settings)
    : state_(std::make_unique<State>(settings)) {}

ConicEngine::~ConicEngine() = default;

void ConicEngine::load(const ConicProblem& problem, bool matrices_changed) {
  State& state = *state_;
  state.problem = &problem;
  if (state.scaled.load(problem, matrices_changed, state.settings.equilibration_passes)) {
    state.analysed = false;
  }
}

const ScaledProblem& ConicEngine::scaled() const { return state_->scaled; }

KktSystem& ConicEngine::system() {
  if (!state_->analysed) state_->embedding.analyse();
  state_->analysed = true;
  return state_->embedding.system();
}

const Result& ConicEngine::solve(double tol) {
  Result& result = state_->own_result;
  result.iterations = 0;
  result.status = state_->solve(tol, nullptr, nullptr, result);
  return result;
}

const Result& ConicEngine::centre(double tol) {
  State& state = *state_;
  Result trial = state.own_result;
  const double allowed = 10 * std::max(tol, trial.residuals.worst());
  for (int step = 0; step < 8 && state.embedding.centre(); ++step) {
    if (state.accept_point(state.embedding.point, allowed, trial)) state.own_result = trial;
  }
  return state.own_result;
}

Status ConicEngine::solve(Monitor& monitor, Result& result, const Start* start) {
  const ConicProblem& problem = *state_->problem;
  const bool warm = start != nullptr && start->x.size() == problem.c.size() &&
                    start->z.size() == problem.b.size() && problem.cones.degree() > 0;
  monitor.begin("interior_point", 2 * default_iterations);
  return state_->solve(monitor.tol(), &monitor, warm ? start : nullptr, result);
}

}  // namespace soccore::detail
