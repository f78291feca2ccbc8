// An affine problem as min xᵀ(Mx + q) subject to Mx + q ∈ K and x ∈ K*.
#include "complementarity/methods.hpp"
#include "conic/engine.hpp"

namespace soccore::detail {
namespace {

SparseMatrix as_sparse(const AnyMatrix& matrix) {
  if (const auto* dense = std::get_if<Matrix>(&matrix)) return dense->sparseView();
  return std::get<SparseMatrix>(matrix);
}

/// Whether z ∈ K* has −Mᵀz ∈ K and qᵀz = −1, so that zᵀ(Mx + q) < 0 for every x ∈ K*.
bool certifies(const SparseMatrix& M, const Vector& q, const Cones& cones, const Vector& z,
               double tol) {
  const Vector image = -(M.transpose() * z);
  const double terms = (M.cwiseAbs().transpose() * z.cwiseAbs()).maxCoeff();
  // The image's error has to be small beside the terms that form it, and so small beside qᵀz that
  // only an x far larger than the data suggest could make up for it.
  const double x_size = q.lpNorm<Eigen::Infinity>() * z.lpNorm<Eigen::Infinity>() / terms;
  const double error = cone_violation(image.data(), cones);
  return z.allFinite() &&
         (error == 0 || (error <= 100 * tol * std::max(terms, 1.0) && error * x_size <= 1e-3));
}

}  // namespace

ConicFinding solve_as_conic(const ComplementarityProblem& problem, double tol) {
  const Cones& cones = problem.cones;
  const SparseMatrix M = as_sparse(problem.M);
  const int n = cones.size();
  const int scalars = cones.zero + cones.nonneg;
  // The rows of F and of x interleave by kind: zero, nonnegative twice, second-order twice.
  const auto row_of_F = [&](int i) { return i < scalars ? i : i + cones.nonneg; };
  const auto row_of_x = [&](int i) { return i + (i < scalars ? cones.nonneg : n - cones.zero); };

  ConicProblem conic;
  conic.cones = Cones(cones.zero, 2 * cones.nonneg, cones.soc);
  conic.cones.soc.insert(conic.cones.soc.end(), cones.soc.begin(), cones.soc.end());
  conic.b.setZero(conic.cones.size());
  std::vector<Eigen::Triplet<double>> entries;
  for (int j = 0; j < n; ++j) {
    for (SparseMatrix::InnerIterator it(M, j); it; ++it) {
      entries.emplace_back(row_of_F(it.index()), j, -it.value());
    }
    if (j >= cones.zero) entries.emplace_back(row_of_x(j), j, -1);
    conic.b[row_of_F(j)] = problem.q[j];
  }
  conic.A.resize(conic.b.size(), n);
  conic.A.setFromTriplets(entries.begin(), entries.end());
  conic.c = problem.q;
  conic.P = (M + SparseMatrix(M.transpose())).pruned();
  try {
    conic.validate();
  } catch (const std::invalid_argument&) {
    // M is not monotone. Feasibility is still a convex question.
    conic.c.setZero();
    conic.P = SparseMatrix();
  }

  ConicEngine engine;
  engine.load(conic);
  const Result& found = engine.solve(std::min(tol, 1e-9));
  if (found.status != Status::infeasible) return {found.x, {}};
  Vector z(n);
  for (int i = 0; i < n; ++i) z[i] = found.z[row_of_F(i)];
  z = algebra::project_dual(z, cones);
  const double level = -problem.q.dot(z);
  z /= level;
  return {{}, level > 0 && certifies(M, problem.q, cones, z, tol) ? z : Vector()};
}

}  // namespace soccore::detail
