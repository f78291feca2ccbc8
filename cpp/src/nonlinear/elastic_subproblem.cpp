#include "nonlinear/elastic_subproblem.hpp"

namespace soccore::detail {
namespace {

/// A shift for each variable: `enough`, which serves the whole matrix, or Gershgorin's bound for
/// the variable's own diagonal block where that is less.
std::vector<double> shifts_by_component(const RowMatrix& W, double enough) {
  std::vector<double> shifts(W.rows, enough > 0 ? -1 : 0);
  std::vector<int> members;
  for (int root = 0; root < W.rows; ++root) {
    if (shifts[root] >= 0) continue;
    members.assign(1, root);
    shifts[root] = 0;
    double bound = 0;
    for (size_t next = 0; next < members.size(); ++next) {
      const int i = members[next];
      double deficit = 0;
      for (int k = W.start[i]; k < W.start[i + 1]; ++k) {
        const int j = W.column[k];
        deficit += j == i ? -W.value[k] : std::abs(W.value[k]);
        if (shifts[j] >= 0 || W.value[k] == 0) continue;
        shifts[j] = 0;
        members.push_back(j);
      }
      bound = std::max(bound, deficit);
    }
    for (const int i : members) shifts[i] = std::min(bound, enough);
  }
  return shifts;
}

}  // namespace

double l1_violation(const Cones& cones, const Vector& values, const double* weights) {
  const auto weight = [weights](int row) { return weights != nullptr ? weights[row] : 1; };
  double sum = 0;
  for (int i = 0; i < cones.zero; ++i) sum += weight(i) * std::abs(values[i]);
  for_each_cone(cones, [&](int at, int size) {
    sum += weight(at) * std::max(0.0, (size > 1 ? tail_norm(&values[at], size) : 0) - values[at]);
  });
  return sum;
}

double ElasticSubproblem::convexifying_shift() {
  if (!now_.curvature.exact()) return 0;
  const RowMatrix& P = now_.curvature.matrix();
  const double size = largest_entry(P.value.data(), P.entries());
  if (size == 0) return 0;
  RowMatrix no_rows;
  no_rows.cols = P.cols;
  const Cones no_cones;
  const ConeOperator no_scaling;
  KktSystem system;
  system.analyse(P, no_rows, no_cones);
  KktTerms terms;
  terms.indefinite = true;
  terms.primal_regularisation = 1e-12 * size;
  while (terms.shift < infinity && system.factor(no_scaling, terms).extra_negative != 0) {
    terms.shift = terms.shift > 0 ? 2 * terms.shift : std::max(0.125 * shift_, 1e-6 * size);
  }
  return terms.shift;
}

/// In limited memory, dᵀWd = ‖√σ·d + right·u‖² with the further unknowns u = leftᵀd.
void ElasticSubproblem::load_hessian(int size) {
  const RowMatrix& W = now_.curvature.matrix();
  const Matrix& right = now_.curvature.right();
  const int n = W.rows;
  shift_ = convexifying_shift();
  const std::vector<double> shifts = shifts_by_component(W, shift_);
  SparseMatrix& P = problem_.P;
  P.resize(size, size);
  P.reserve(W.entries() / 2 + (rank_ + 1) * size);
  for (int j = 0; j < size; ++j) {
    P.startVec(j);
    if (j < n) {
      int k = W.start[j];
      for (; k < W.start[j + 1] && W.column[k] < j; ++k) P.insertBack(W.column[k], j) = W.value[k];
      P.insertBack(j, j) = shifts[j] + (k < W.start[j + 1] && W.column[k] == j ? W.value[k] : 0);
    } else if (j < n + rank_) {
      for (int i = 0; i < n; ++i) P.insertBack(i, j) = std::sqrt(W.value[0]) * right(i, j - n);
      for (int i = n; i <= j; ++i) {
        P.insertBack(i, j) = kernels().dot(n, &right(0, i - n), &right(0, j - n));
      }
    }
  }
  P.finalize();
}

/// The rows are: those that define u, the zero and nonnegative rows of c, the signs of the elastic
/// unknowns, the cones of c, and the trust region.
int ElasticSubproblem::stacked_row(int row) const {
  return rank_ + row + (row < now_.form.cones.zero + now_.form.cones.nonneg ? 0 : elastics_);
}

void ElasticSubproblem::load() {
  const ScaledModel& form = now_.form;
  const RowMatrix& J = form.jacobian;
  const int n = J.cols;
  rank_ = static_cast<int>(now_.curvature.left().cols());
  std::vector<int> elastics_of(J.rows, 0);
  for (int i = 0; i < form.cones.zero; ++i) elastics_of[i] = form.is_bound(i) ? 0 : 2;
  for_each_cone(form.cones, [&](int at, int) { elastics_of[at] = form.is_bound(at) ? 0 : 1; });
  elastics_ = 0;
  for (const int count : elastics_of) elastics_ += count;
  const int size = n + rank_ + elastics_;
  problem_.cones = {form.cones.zero + rank_, form.cones.nonneg + elastics_, form.cones.soc};
  problem_.cones.soc.push_back(n + 1);

  SparseMatrix rows(size, problem_.cones.size());
  rows.reserve(J.entries() + (rank_ + 1) * (n + 1) + 2 * elastics_);
  int row = -1;
  int elastic = n + rank_;
  const auto add_constraints = [&](int first, int end) {
    for (int i = first; i < end; ++i) {
      rows.startVec(++row);
      for (int k = J.start[i]; k < J.start[i + 1]; ++k)
        rows.insertBack(J.column[k], row) = -J.value[k];
      for (int k = 0; k < elastics_of[i]; ++k) rows.insertBack(elastic++, row) = k == 0 ? -1 : 1;
    }
  };
  const auto add_identity_rows = [&](int first, int end) {
    for (int j = first; j < end; ++j) {
      rows.startVec(++row);
      rows.insertBack(j, row) = -1;
    }
  };
  for (int k = 0; k < rank_; ++k) {
    rows.startVec(++row);
    for (int j = 0; j < n; ++j) rows.insertBack(j, row) = now_.curvature.left()(j, k);
    rows.insertBack(n + k, row) = -1;
  }
  add_constraints(0, form.cones.zero + form.cones.nonneg);
  add_identity_rows(n + rank_, size);
  add_constraints(form.cones.zero + form.cones.nonneg, J.rows);
  rows.startVec(++row);
  add_identity_rows(0, n);
  rows.finalize();
  problem_.A = rows.transpose();
  load_hessian(size);
  stale_ = true;
}

const Result* ElasticSubproblem::run_engine(const Vector& values, double penalty, double radius,
                                            bool objective) {
  const RowMatrix& J = now_.form.jacobian;
  const int n = J.cols;
  problem_.c.setZero(problem_.A.cols());
  if (objective) std::copy_n(now_.form.gradient.data(), n, problem_.c.data());
  std::fill_n(problem_.c.data() + n + rank_, elastics_, penalty);
  problem_.b.setZero(problem_.A.rows());
  for (int i = 0; i < J.rows; ++i) {
    // A distant bound is brought to just outside the trust region, where it does no harm.
    problem_.b[stacked_row(i)] =
        now_.form.is_bound(i) ? std::min(values[i], 2 * radius) : values[i];
  }
  problem_.b[problem_.b.size() - n - 1] = radius;
  engine_.load(problem_, stale_);
  stale_ = false;
  const Result& result = engine_.solve(1e-9);
  return result.residuals.worst() < 1e-3 ? &result : nullptr;
}

bool ElasticSubproblem::solve(const Vector& values, double penalty, double radius, Vector& step,
                              Vector& duals) {
  const Result* result = run_engine(values, penalty, radius, true);
  if (result == nullptr) return false;
  const int n = now_.form.jacobian.cols;
  step = result->x.head(n);
  duals.resize(values.size());
  for (int i = 0; i < duals.size(); ++i) duals[i] = result->z[stacked_row(i)];
  radius_shift_ = step.norm() > 0.99 * radius ? result->z[result->z.size() - n - 1] / radius : 0;
  return true;
}

bool ElasticSubproblem::solve_feasibility(double radius, Vector& step) {
  // Zeros in P's place keep its pattern, and with it the engine's analysis.
  double* entries = problem_.P.valuePtr();
  const std::vector<double> kept(entries, entries + problem_.P.nonZeros());
  std::fill_n(entries, kept.size(), 0.0);
  stale_ = true;
  const Result* result = run_engine(now_.values, 1, radius, false);
  if (result != nullptr) step = result->x.head(now_.form.jacobian.cols);
  std::copy(kept.begin(), kept.end(), entries);
  stale_ = true;
  return result != nullptr;
}

}  // namespace soccore::detail
