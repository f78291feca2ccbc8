#include "soccore/complementarity.hpp"

#include "cones/fischer_burmeister.hpp"
#include "linalg/row_matrix.hpp"
#include "linalg/sparse_lu.hpp"
#include "soccore/conic.hpp"
#include "soccore/friction.hpp"
#include "testing.hpp"

namespace soccore {

TEST(every_complementarity_method_projects_on_a_cone) {
  const Vector point{{1, 3, 4}};
  const auto problem = ComplementarityProblem::affine(Matrix(Matrix::Identity(3, 3)), -point, {3});
  const ComplementarityMethod all[] = {methods::Auto(), methods::SmoothingNewton::published(),
                                       methods::Descent(), methods::MeritLbfgs()};
  for (const ComplementarityMethod& method : all) {
    const Result result = solve(problem, method);
    CHECK(result.success());
    CHECK_NEAR((result.x - Vector{{3, 1.8, 2.4}}).norm(), 0, 1e-6);
  }
}

TEST(complementarity_without_a_solution_has_a_certificate) {
  const Result result = solve(
      ComplementarityProblem::affine(Matrix{{1, -1}, {-1, 1}}, Vector{{-1, -1}}, Cones(0, 2)));
  CHECK(result.status == Status::infeasible);
  CHECK_NEAR((result.z - Vector{{0.5, 0.5}}).norm(), 0, 1e-6);
}

TEST(fischer_burmeister_gradient_matches_differences_on_the_boundary) {
  const Cones cones{3};
  // x² + s² is interior, on the boundary, on it with s = 0, and zero.
  const Vector pairs[] = {Vector{{1, 2, -1, 0.5, 0.3, 2}}, Vector{{5, 3, 4, -10, -6, -8}},
                          Vector{{-5, 3, 4, 0, 0, 0}}, Vector::Zero(6)};
  for (const Vector& pair : pairs) {
    Vector gradient(6), unused(6);
    const auto merit = [&](const Vector& v, Vector& out) {
      return detail::fischer_burmeister_merit(cones, &v[0], &v[3], &out[0], &out[3]);
    };
    merit(pair, gradient);
    for (int i = 0; i < 6; ++i) {
      const Vector step = 1e-6 * Vector::Unit(6, i);
      CHECK_NEAR(gradient[i], (merit(pair + step, unused) - merit(pair - step, unused)) / 2e-6,
                 1e-4);
    }
  }
}

TEST(sparse_lu_solves_and_knows_its_determinant) {
  std::mt19937 generator(1);
  for (const int n : {5, 130}) {
    // Dominant diagonals, of which one is negative; the larger size reaches the blocked kernels.
    Matrix matrix = testing::random_matrix(n, n, generator);
    matrix.diagonal().setConstant(n);
    matrix(2, 2) = -n;
    matrix.row(0).swap(matrix.row(3));
    detail::RowMatrix rows;
    rows.assign(matrix);
    detail::SparseLu factors;
    CHECK(factors.analyse(rows.start, rows.column));
    factors.factor(rows.value.data());
    Vector x = matrix.rowwise().sum();
    factors.solve(x.data());
    CHECK_NEAR((x - Vector::Ones(n)).norm(), 0, 1e-12);
    CHECK(factors.determinant_sign() == 1);
  }
}

TEST(a_block_on_a_slope_slides) {
  FrictionProblem problem{SparseMatrix(3, 3), Vector{{-2, 3, 4}}, Vector{{0.5}}};
  for (int i = 0; i < 3; ++i) problem.W.insert(i, i) = 1;
  const Result result = solve(problem);
  CHECK(result.success());
  CHECK_NEAR((result.x - Vector{{2, -0.6, -0.8}}).norm(), 0, 1e-7);
}

TEST(smoothing_newton_solves_a_conic_problem_cold_and_warm) {
  ConicProblem problem;  // min 3x + 4y over a disc
  problem.c = Vector{{3, 4}};
  problem.A.resize(3, 2);
  problem.A.insert(1, 0) = problem.A.insert(2, 1) = -1;
  problem.b = Vector{{1, 0, 0}};
  problem.cones = {3};
  CHECK_NEAR(solve(problem, methods::SmoothingNewton()).objective, -5, 1e-7);
  ConicSolver solver(problem);
  const Result& result = solver.solve();
  problem.b[0] = 1.01;
  solver.update({nullptr, &problem.b});
  CHECK(solver.solve(result).method == "smoothing_newton");
  CHECK_NEAR(result.objective, -5.05, 1e-7);
}

}  // namespace soccore
