#include "complementarity/conic_form.hpp"

#include "cones/blocks.hpp"
#include "conic/engine.hpp"
#include "judge/certificate.hpp"

namespace soccore::detail {
namespace {

/// The conic solves' tolerance, which leaves room for the judge's own check.
constexpr double conic_form_tol = 1e-10;

/// A row with this much room at x = 0, in balanced units, is unlikely to be part of a
/// contradiction.
constexpr double idle_room = 1e2;

/// Noise in a column of weak entries can outweigh the certificate's own terms there. So cones under
/// each of these shares of the largest are set to zero in turn.
constexpr double noise_levels[] = {0, 1e-12, 1e-9, 1e-6};

/// How far rounding can leave a projection outside its cone, relative to its head.
constexpr double projection_rounding = 1e-14;

}  // namespace

int ConicForm::row_of_value(int i) const {
  const Cones& cones = problem_.cones;
  return i < cones.zero + cones.nonneg ? i : i + cones.nonneg;
}

int ConicForm::row_of_variable(int i) const {
  const Cones& cones = problem_.cones;
  return i +
         (i < cones.zero + cones.nonneg ? cones.nonneg : static_cast<int>(M_.rows()) - cones.zero);
}

ConicForm::ConicForm(const ComplementarityProblem& problem, Units units)
    : problem_(problem), units_(std::move(units)) {
  if (const auto* dense = std::get_if<Matrix>(&problem.M)) {
    M_ = dense->sparseView();
  } else {
    M_ = std::get<SparseMatrix>(problem.M);
    M_.makeCompressed();
  }
  const Cones& cones = problem.cones;
  const int n = cones.size();
  conic_.cones = Cones(cones.zero, 2 * cones.nonneg, cones.soc);
  conic_.cones.soc.insert(conic_.cones.soc.end(), cones.soc.begin(), cones.soc.end());
  conic_.c.setZero(n);
  conic_.b.setZero(conic_.cones.size());
  std::vector<Eigen::Triplet<double>> entries;
  for (int j = 0; j < n; ++j) {
    for (SparseMatrix::InnerIterator it(M_, j); it; ++it) {
      const int i = it.index();
      entries.emplace_back(row_of_value(i), j, -units_.row[i] * it.value() * units_.column[j]);
    }
    if (j >= cones.zero) entries.emplace_back(row_of_variable(j), j, -1);
    conic_.b[row_of_value(j)] = units_.row[j] * problem.q[j];
  }
  conic_.A.resize(conic_.b.size(), n);
  conic_.A.setFromTriplets(entries.begin(), entries.end());
}

std::vector<bool> ConicForm::idle_rows() const {
  std::vector<bool> idle(conic_.b.size());
  for_each_cone(problem_.cones, [&](int first, int size) {
    const double* room = &conic_.b[row_of_value(first)];
    std::fill_n(idle.begin() + row_of_value(first), size,
                *room - tail_norm(room, size) >= idle_room);
  });
  return idle;
}

/// Idle rows are left out at first: x could run out as far as they let it, where a contradiction
/// is small beside the terms.
double ConicForm::find_certificate(double tol, Vector& z) {
  const std::vector<bool> idle = idle_rows();
  const std::vector<bool> none(idle.size());
  const double error = certify(idle, tol, z);
  if (error < infinity || idle == none) return error;
  const bool relaxed_is_feasible = feasible_;
  const double full_error = certify(none, tol, z);
  feasible_ &= relaxed_is_feasible;
  return full_error;
}

/// Without the objective, since the certificates of a monotone M lie on their cones' boundary and
/// a quadratic term slows the approach to them.
double ConicForm::certify(const std::vector<bool>& left_out, double tol, Vector& z) {
  ConicProblem conic = conic_;
  conic.A.prune([&](Eigen::Index row, Eigen::Index, double) { return !left_out[row]; });
  for_each_cone(conic.cones, [&](int at, int size) {
    if (left_out[at]) conic.b.segment(at, size) = Vector::Unit(size, 0);
  });
  ConicEngine engine;
  engine.load(conic);
  const Result& found = engine.solve(std::min(tol, conic_form_tol));
  point_ =
      found.status == Status::infeasible ? Vector() : Vector(found.x.cwiseProduct(units_.column));
  feasible_ = found.status == Status::solved;
  if (feasible_ || !found.z.allFinite()) return infinity;
  Vector balanced(M_.rows());
  for (int i = 0; i < balanced.size(); ++i)
    balanced[i] = left_out[row_of_value(i)] ? 0 : found.z[row_of_value(i)];
  balanced = algebra::project_dual(balanced, problem_.cones);
  const double largest = balanced.lpNorm<Eigen::Infinity>();
  for (const double noise : noise_levels) {
    for_each_group(problem_.cones, [&](int at, int size) {
      if (std::abs(balanced[at]) < noise * largest) balanced.segment(at, size).setZero();
    });
    z = balanced.cwiseProduct(units_.row);
    const double error = clear(z, tol);
    if (error < infinity) return error;
  }
  return infinity;
}

double ConicForm::clear(Vector& z, double tol) const {
  const Cones& cones = problem_.cones;
  // It is a ray of min qᵀz subject to −Mᵀz ∈ K, which must also stay in K* as it loses its noise.
  const SparseMatrix transposed = M_.transpose();
  KktGraph graph;
  graph.assign(cones.size(), SparseRows::columns_of(M_), SparseRows::columns_of(transposed), {},
               cones);
  Certifier certifier;
  for (;;) {
    const double error = certifier.ray(graph, problem_.q, Vector::Zero(z.size()), z, tol);
    bool inside = true;
    for_each_cone(cones, [&](int at, int size) {
      if (tail_norm(&z[at], size) <= (1 + projection_rounding) * z[at]) return;
      z.segment(at, size).setZero();
      inside = false;
    });
    if (inside || error == infinity) return error;
  }
}

Vector ConicForm::minimise_gap() {
  if (point_.size() == 0) return {};
  // The gap is a sum over the cones, so its terms keep their relative weights from the user's
  // units.
  const double weight = units_.row.cwiseQuotient(units_.column).minCoeff();
  conic_.c = weight * problem_.q.cwiseProduct(units_.column);
  conic_.P = (M_ + SparseMatrix(M_.transpose())).pruned();
  for (int j = 0; j < conic_.P.cols(); ++j) {
    for (SparseMatrix::InnerIterator it(conic_.P, j); it; ++it) {
      it.valueRef() *= weight * (units_.column[it.index()] * units_.column[j]);
    }
  }
  try {
    conic_.validate();
  } catch (const std::invalid_argument&) {
    return point_;  // M is not monotone.
  }
  ConicEngine engine;
  engine.load(conic_);
  return engine.solve(conic_form_tol).x.cwiseProduct(units_.column);
}

}  // namespace soccore::detail
