// The passes over compressed rows, and the Newton system that condenses some, against dense
// algebra.
#include "kernels/rows.hpp"

#include "kkt/kkt_system.hpp"
#include "support/monitor.hpp"
#include "testing.hpp"

namespace {

using soccore::Matrix;
using soccore::Vector;
using soccore::detail::RowMatrix;
using soccore::testing::random_matrix;

/// Rows of every kind that the kernels tell apart, in stretches of every length up to 20.
Matrix mixed_rows(int n, std::mt19937& generator) {
  Matrix A = Matrix::Zero(5 * 210, n);
  int row = 0;
  for (int length = 1; length <= 20; ++length) {
    for (int i = 0; i < length; ++i) A(row++, length + i) = 1;  // a diagonal
    row += length;                                              // empty rows
    for (int i = 0; i < length; ++i) A(row++, i == 3 ? 0 : i + 1) = 1;
    for (int i = 0; i < length; ++i) A.row(row++).segment(i, length + i).setOnes();
    for (int i = 0; i < length; ++i, ++row) {
      for (int k = 0; k < length + i; ++k) A(row, k + k / 3) = 1;
    }
  }
  return A.cwiseProduct(random_matrix(static_cast<int>(A.rows()), n, generator));
}

TEST(row_kernels_match_eigen_on_every_kind_of_row) {
  std::mt19937 generator(4);
  const int n = 60;
  const Matrix dense = mixed_rows(n, generator);
  const int m = static_cast<int>(dense.rows());
  RowMatrix A;
  A.assign(soccore::SparseMatrix(dense.sparseView()));
  const Vector x = random_matrix(n, 1, generator).cwiseAbs();
  const Vector z = random_matrix(m, 1, generator).cwiseAbs();
  const auto& kernels = soccore::detail::row_kernels();
  Vector of_x = Vector::Ones(m), of_z = Vector::Ones(n), row_sizes = of_x, column_sizes = of_z;
  const soccore::detail::RowOperands both{x.data(), of_x.data(), z.data(), of_z.data()};

  kernels.multiply(A.range(0, m), both);
  CHECK_NEAR((of_x - dense * x).norm(), 0, 1e-12);
  kernels.multiply_with_sizes(A.range(0, m), both, row_sizes.data(), column_sizes.data());
  A.add_transposed(z.data(), of_z.data());
  CHECK_NEAR((of_x - dense * x).norm(), 0, 1e-12);
  CHECK_NEAR((of_z - Vector::Ones(n) - 3 * dense.transpose() * z).norm(), 0, 1e-11);
  CHECK_NEAR((row_sizes - dense.cwiseAbs() * x).norm(), 0, 1e-12);
  CHECK_NEAR((column_sizes - Vector::Ones(n) - dense.cwiseAbs().transpose() * z).norm(), 0, 1e-11);

  of_z.setZero();
  kernels.largest(A.range(0, m), both);
  CHECK(of_x == (dense.cwiseAbs() * x.asDiagonal()).rowwise().maxCoeff());
  CHECK(of_z == (dense.cwiseAbs().transpose() * z.asDiagonal()).rowwise().maxCoeff());
}

/// Bounds in a stretch and out of one, and small cones of many patterns that share columns.
void check_condensed_system(int copies, int threads, bool precise) {
  soccore::Options options;
  options.threads = threads;
  soccore::Result unused;
  const soccore::detail::Monitor monitor(options, unused);
  std::mt19937 generator(copies);
  std::uniform_real_distribution<double> uniform(0.5, 1.5);

  const int n = 40 * copies;
  soccore::Cones cones(2, n + 12);
  for (int k = 0; k < 70 * copies; ++k) cones.soc.push_back(k % 3 == 0 ? 3 : 1 + k % 7);
  const int irregular = cones.size();
  std::vector<Eigen::Triplet<double>> entries;
  // As in a vectorised model, each of these cones has the columns of the last one, moved on by 1.
  for (const int size : {3, 4}) {
    for (int k = 0; k < 28; ++k) {
      for (int i = 0; i < size; ++i) {
        for (int j = std::max(i - 1, 0); j <= i; ++j)
          entries.emplace_back(cones.size() + i, k + j + k / 20, uniform(generator));
      }
      cones.soc.push_back(size);
    }
  }
  const int m = cones.size();
  for (int i = 0; i < irregular; ++i) {
    if (i >= 2 && i < 2 + n) {
      entries.emplace_back(i, i - 2, uniform(generator));
      continue;
    }
    const int length = i < 2 ? 5 : static_cast<int>(generator() % 8 + 1) / 3;
    const long near = static_cast<long>(i) * (n - 8) / m;
    for (int k = 0; k < length; ++k)
      entries.emplace_back(i, static_cast<int>(near + generator() % 8), uniform(generator));
  }
  soccore::SparseMatrix given(m, n), curvature(n, n);
  given.setFromTriplets(entries.begin(), entries.end());
  curvature.insert(1, 1) = curvature.insert(4, 4) = 2;
  curvature.insert(1, 4) = 1;
  RowMatrix A, P;
  A.assign(given);
  P.assign_symmetric(curvature, n);

  Vector s = 0.3 * random_matrix(m, 1, generator), z = 0.3 * random_matrix(m, 1, generator);
  for (Vector* v : {&s, &z}) soccore::detail::add_identity(v->data(), 3, cones);
  soccore::detail::ConeOperator H;
  H.set_nesterov_todd(cones, s.data(), z.data());
  soccore::detail::KktSystem system;
  system.analyse(P, A, cones, soccore::detail::KktKind::sparse);
  system.set_precise(precise);
  soccore::detail::KktTerms terms;
  terms.primal_regularisation = terms.dual_regularisation = 1e-13;
  H.rows.head(2).setOnes();
  system.factor(H, terms);

  const Vector x = random_matrix(n, 1, generator), y = random_matrix(m, 1, generator);
  Vector solution(n + m), rhs(n + m);
  solution << x, y;
  rhs << curvature.selfadjointView<Eigen::Upper>() * x + given.transpose() * y,
      given * x - H.to_matrix(cones) * y;
  Vector first = rhs, second = -2 * rhs;
  system.solve(rhs.data());
  system.solve(first.data(), second.data());
  for (const Vector& found : {rhs, first, Vector(-0.5 * second)})
    CHECK_NEAR((found - solution).lpNorm<Eigen::Infinity>(), 0, 1e-10);
}

TEST(condensed_rows_and_cones_solve_the_whole_system) {
  check_condensed_system(1, 1, false);
  check_condensed_system(5, 1, false);
  check_condensed_system(5, 1, true);
  check_condensed_system(120, 2, false);
}

}  // namespace
