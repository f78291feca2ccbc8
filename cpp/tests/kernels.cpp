// The dense kernels against Eigen, at sizes around each vector width and block edge.
#include "kernels/kernels.hpp"

#include "linalg/dense_ldl.hpp"
#include "testing.hpp"

namespace {

using soccore::Matrix;
using soccore::Vector;
using soccore::detail::kernels;
using soccore::testing::random_matrix;

constexpr int edge_sizes[] = {1, 2, 3, 7, 8, 9, 17, 24, 25, 70};

TEST(vector_kernels_match_eigen) {
  std::mt19937 generator(1);
  for (const int m : edge_sizes) {
    for (const int n : edge_sizes) {
      const Matrix stored = random_matrix(m + 3, n, generator);
      const Matrix A = stored.topRows(m);
      Vector x = random_matrix(n, 1, generator);
      Vector y = random_matrix(m, 1, generator);
      CHECK_NEAR(kernels().dot(m, stored.data(), y.data()), A.col(0).dot(y), 1e-13);
      const Vector sum = y + 2 * A.col(0) - 3 * A * x;
      kernels().axpy(m, 2, stored.data(), y.data());
      kernels().gemv(m, n, -3, stored.data(), m + 3, x.data(), y.data());
      CHECK_NEAR((y - sum).norm(), 0, 1e-12);
      const Vector transposed = x + 0.5 * A.transpose() * y;
      kernels().gemv_transposed(m, n, 0.5, stored.data(), m + 3, y.data(), x.data());
      CHECK_NEAR((x - transposed).norm(), 0, 1e-11);
    }
  }
}

TEST(products_match_eigen_also_when_scattered) {
  std::mt19937 generator(2);
  for (const int m : edge_sizes) {
    for (const int n : {1, 5, 8, 19}) {
      const int k = n == 5 ? 300 : m + n;
      const Matrix A = random_matrix(m, k, generator);
      const Matrix B = random_matrix(n, k, generator);
      const Vector d = random_matrix(k, 1, generator);
      const Matrix expected = -2 * A * d.asDiagonal() * B.transpose();
      Matrix C = Matrix::Ones(m, n);
      kernels().product({m, n, k, -2, A.data(), m, B.data(), n, d.data(), C.data(), m});
      CHECK_NEAR((C - expected - Matrix::Ones(m, n)).norm(), 0, 1e-11);

      std::vector<int> places(std::max(m, n));
      for (size_t i = 0; i < places.size(); ++i) places[i] = static_cast<int>(i + i / 5);
      C.setZero(2L * m, 2L * n);
      kernels().product({m, n, k, -2, A.data(), m, B.data(), n, d.data(), C.data(),
                         static_cast<int>(C.rows()), false, places.data(), places.data()});
      for (int j = 0; j < n; ++j) {
        for (int i = 0; i < m; ++i) C(places[i], places[j]) -= expected(i, j);
      }
      CHECK_NEAR(C.norm(), 0, 1e-11);
    }
  }
}

TEST(transposes_touch_only_their_own_entries) {
  std::mt19937 generator(5);
  for (const int m : edge_sizes) {
    for (const int n : edge_sizes) {
      const Matrix A = random_matrix(m + 1, n, generator);
      Matrix B = Matrix::Ones(n + 2, m + 1);
      Matrix expected = B;
      expected.topLeftCorner(n, m) = A.topRows(m).transpose();
      kernels().transpose(m, n, A.data(), m + 1, B.data(), n + 2);
      CHECK(B == expected);
    }
  }
}

TEST(dense_factors_solve_and_count_negative_pivots) {
  std::mt19937 generator(3);
  for (const int n : {1, 2, 9, 33, 70, 150}) {
    const int positive = (2 * n + 1) / 3;
    Matrix K = random_matrix(n, n, generator).selfadjointView<Eigen::Lower>();
    for (int i = 0; i < n; ++i) K(i, i) = i < positive ? n : -n;
    soccore::detail::DenseLdl ldl;
    ldl.resize(n, positive);
    ldl.matrix().topRows(n) = K;
    const auto pivots = ldl.factor();
    CHECK(pivots.negative == n - positive && pivots.replaced == 0);
    const Vector x = random_matrix(n, 1, generator);
    Vector solution = K * x;
    ldl.solve(solution.data());
    CHECK_NEAR((solution - x).norm(), 0, 1e-12);
  }
}

}  // namespace
