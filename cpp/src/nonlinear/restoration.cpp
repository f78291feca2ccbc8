// The restoration phase: the interior-point method on
//
//   min ½‖r‖²  subject to  g(x) + unit·r_g ∈ K,  h(x) + unit·r_h = 0  and the bounds,
//
// whose solutions are the stationary points of the constraints' distance from their cones.
#include "cones/blocks.hpp"
#include "nonlinear/run.hpp"

namespace soccore::detail {
namespace {

/// The shortest (r_g, r_h) that makes a point feasible.
Vector shortfall(const Model& model, const ModelPoint& point) {
  const Eigen::Index rows = point.g.size();
  Vector r(rows + point.h.size());
  for (Eigen::Index i = 0; i < r.size(); ++i) r[i] = i < rows ? -point.g[i] : -point.h[i - rows];
  for_each_cone(model.problem().cones,
                [&](int at, int size) { project_block(&r[at], size, &r[at]); });
  return r;
}

/// The transpose of [matrix, weight·I], with the identity from column `first` on.
SparseMatrix widened_columns(const RowMatrix& matrix, int first, double weight, int width) {
  SparseMatrix out(width, matrix.rows);
  out.reserve(matrix.entries() + matrix.rows);
  for (int i = 0; i < matrix.rows; ++i) {
    out.startVec(i);
    for (int k = matrix.start[i]; k < matrix.start[i + 1]; ++k) {
      out.insertBack(matrix.column[k], i) = matrix.value[k];
    }
    out.insertBack(first + i, i) = weight;
  }
  out.finalize();
  return out;
}

class ElasticProblem {
 public:
  ElasticProblem(Model& model, double unit)
      : model_(model), unit_(unit), n_(model.problem().n), rows_(model.problem().cones.size()) {
    const int equalities = model.equalities();
    const int size = problem.n = n_ + rows_ + equalities;
    problem.cones = model.problem().cones;
    problem.lower.setConstant(size, -infinity);
    problem.upper.setConstant(size, infinity);
    std::copy_n(model.lower().data(), n_, problem.lower.data());
    std::copy_n(model.upper().data(), n_, problem.upper.data());
    // The other callbacks run only where f and grad are finite, so these two do the evaluating.
    problem.f = [this, size](const Vector& v) {
      return model_.evaluate(at(v)) ? 0.5 * v.tail(size - n_).squaredNorm() : infinity;
    };
    problem.grad = [this](const Vector& v) {
      Vector gradient = v;
      std::fill_n(gradient.data(), n_, model_.differentiate(at(v)) ? 0 : infinity);
      return gradient;
    };
    const auto add = [this](VectorFunction& value, MatrixFunction& jacobian,
                            Vector ModelPoint::* given, RowMatrix ModelPoint::* derivative,
                            int first) {
      value = [this, given, first](const Vector& v) {
        Vector relaxed = point_.*given;
        for (int i = 0; i < relaxed.size(); ++i) relaxed[i] += unit_ * v[first + i];
        return relaxed;
      };
      jacobian = [this, derivative, first](const Vector&) {
        const SparseMatrix columns = widened_columns(point_.*derivative, first, unit_, problem.n);
        return AnyMatrix(SparseMatrix(columns.transpose()));
      };
    };
    if (rows_ > 0) add(problem.g, problem.g_jac, &ModelPoint::g, &ModelPoint::g_jac, n_);
    if (equalities > 0)
      add(problem.h, problem.h_jac, &ModelPoint::h, &ModelPoint::h_jac, n_ + rows_);
    if (model.problem().hess) {
      problem.hess = [this](const Vector& v, const Vector& z, const Vector& y) {
        return AnyMatrix(hessian(v.head(n_), {z, y, {}}));
      };
    }
  }
  ElasticProblem(const ElasticProblem&) = delete;
  ElasticProblem& operator=(const ElasticProblem&) = delete;

  /// The original problem's point for (x, r).
  ModelPoint& at(const Vector& v) {
    point_.move_to(v.head(n_));
    return point_;
  }

  NonlinearProblem problem;

 private:
  /// The constraints' part of the Hessian is the Lagrangian's less the objective's. Large
  /// multipliers keep the objective's rounding out of that difference.
  SparseMatrix hessian(const Vector& x, Multipliers duals) {
    constexpr double boost = 1e4;
    duals.z *= boost;
    duals.y *= boost;
    RowMatrix with, without;
    const bool finite = model_.hessian(x, duals, with) && model_.hessian(x, {}, without);
    SparseMatrix out(problem.n, problem.n);
    for (int j = 0; j < problem.n; ++j) {
      out.startVec(j);
      if (j >= n_ || !finite) {
        out.insertBack(j, j) = 1;
        continue;
      }
      int a = with.start[j];
      int b = without.start[j];
      while (a < with.start[j + 1] || b < without.start[j + 1]) {
        const int a_row = a < with.start[j + 1] ? with.column[a] : n_;
        const int b_row = b < without.start[j + 1] ? without.column[b] : n_;
        const double first = a_row <= b_row ? with.value[a++] : 0;
        const double second = b_row <= a_row ? without.value[b++] : 0;
        out.insertBack(std::min(a_row, b_row), j) = (first - second) / boost;
      }
    }
    out.finalize();
    return out;
  }

  Model& model_;
  double unit_;
  int n_, rows_;
  ModelPoint point_;
};

/// Whether the gradient of ‖r‖ vanishes where the bounds leave x free: beside its own terms, or
/// so that no step of x's own size could change the violation. `duals` gets the unit multipliers.
bool is_stationary_violation(const Model& model, const ModelPoint& point, Multipliers& duals) {
  Vector r = shortfall(model, point);
  const double violation = largest_entry(r);
  r /= violation;
  duals.z = r.head(point.g.size());
  duals.y = r.tail(point.h.size());
  duals.bounds.setZero(point.x.size());
  Vector terms = duals.bounds;
  const auto add = [&](const RowMatrix& jacobian, const Vector& weights) {
    for (int i = 0; i < jacobian.rows; ++i) {
      for (int k = jacobian.start[i]; k < jacobian.start[i + 1]; ++k) {
        duals.bounds[jacobian.column[k]] -= weights[i] * jacobian.value[k];
        terms[jacobian.column[k]] += std::abs(weights[i] * jacobian.value[k]);
      }
    }
  };
  add(point.g_jac, duals.z);
  add(point.h_jac, duals.y);
  const double size = largest_entry(terms);
  for (Eigen::Index j = 0; j < point.x.size(); ++j) {
    const double slope = std::abs(duals.bounds[j]);
    const double room =
        duals.bounds[j] > 0 ? point.x[j] - model.lower()[j] : model.upper()[j] - point.x[j];
    const double reach = std::min(room, 1 + std::abs(point.x[j]));
    if (slope > 1e-5 * size && slope * reach > 1e-5 * violation) return false;
  }
  return true;
}

}  // namespace

double absolute_violation(const Model& model, const ModelPoint& point) {
  return largest_entry(shortfall(model, point));
}

std::optional<Status> restore(Run& run, Iterate& now, double target) {
  Model& model = run.model;
  const int n = model.problem().n;
  while (model.stencil() == Stencil::forward && now.refine_differences()) {
  }
  // A fixed, irregular nudge leaves a maximum or saddle of the violation, such as 0 for ‖x‖² = 1.
  Vector nudge(n);
  const double size = std::min(1e-3, absolute_violation(model, now.point));
  for (int j = 0; j < n; ++j)
    nudge[j] = size * (1 + std::abs(now.point.x[j])) * std::sin(1 + 2.4 * j);
  ModelPoint point = now.try_step(nudge) && model.differentiate(now.trial) ? now.trial : now.point;

  // Each round measures r in units of the violation that it starts from.
  bool restored = false;
  for (int round = 0; round < 3 && !restored; ++round) {
    const Vector r = shortfall(model, point);
    const double unit = std::max(largest_entry(r), run.tol);
    ElasticProblem elastic(model, unit);
    Model elastic_model(elastic.problem);
    int seen = 0;
    std::optional<Status> limit;
    Run inner(elastic_model, std::min(run.tol, 1e-9 * std::min(1.0, 1e3 * unit)),
              [&](const ModelPoint& reached, const Residuals&, double step, double mu) {
                model.differentiate(elastic.at(reached.x));
                point = elastic.at(reached.x);
                const double violation = model.violation(point);
                restored = absolute_violation(model, point) <= target || violation <= run.tol;
                Residuals residuals = run.residuals();
                residuals.primal = violation;
                if (seen++ > 0) limit = run.observe(point, residuals, step, mu);
                const bool ends = restored || limit || seen > 200;
                return ends ? std::optional(Status::stopped) : std::nullopt;
              });
    inner.may_restore = inner.may_choose_units = false;
    Vector start(elastic.problem.n);
    start << point.x, r / unit;
    methods::NonlinearInteriorPoint settings;
    if (!now.curvature.exact() && model.problem().hess) elastic.problem.hess = nullptr;
    interior_point(inner, settings, start);
    if (limit) return limit;
    Multipliers duals;
    if (!restored && is_stationary_violation(model, point, duals)) {
      if (run.best_error() < inaccurate_tol && model.violation(point) < 100 * run.tol) break;
      run.keep(point, duals, model.residuals(point, duals));
      return Status::locally_infeasible;
    }
  }
  if (!restored) return run.stalled();
  now.point = std::move(point);
  now.refresh();
  return std::nullopt;
}

}  // namespace soccore::detail
