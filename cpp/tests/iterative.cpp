// Krylov and Gmres, judged by residuals that are computed anew; and the fill of the orderings.
#include <numeric>
#include <set>

#include "linalg/gmres.hpp"
#include "linalg/krylov.hpp"
#include "linalg/minimum_fill.hpp"
#include "testing.hpp"

namespace soccore::detail {
namespace {

/// A step without a preconditioner, which counts its calls.
auto plain_step(const Matrix& A, int& calls) {
  return [&A, &calls](const double* v, double* z, double* image) {
    ++calls;
    std::copy_n(v, A.rows(), z);
    Eigen::Map<Vector>(image, A.rows()) = A * Eigen::Map<const Vector>(v, A.rows());
  };
}

TEST(krylov_needs_one_step_for_each_distorted_direction) {
  // Plain refinement gains a factor of 0.999 a step on this matrix.
  Matrix A = Matrix::Identity(30, 30);
  A(3, 3) = A(7, 7) = 1e-3;
  Vector rhs = Vector::Ones(30);
  Vector x = Vector::Zero(30);
  Vector residual = rhs;
  int calls = 0;
  Krylov krylov;
  krylov.resize(30, 6);
  CHECK(krylov.refine(x, residual, 1e-10, plain_step(A, calls)) <= 1e-10);
  CHECK(calls == 2);
  CHECK_NEAR((A * x - rhs).norm(), 0, 1e-9);
}

TEST(krylov_reports_what_a_singular_system_leaves) {
  const Matrix A{{1, 0}, {0, 0}};
  Vector x = Vector::Zero(2);
  Vector residual{{3, 0.5}};
  int calls = 0;
  Krylov krylov;
  krylov.resize(2, 6);
  CHECK_NEAR(krylov.refine(x, residual, 1e-10, plain_step(A, calls)), 0.5, 1e-12);
  CHECK(x.allFinite() && calls <= 2);
  CHECK_NEAR(x[0], 3, 1e-12);
}

TEST(gmres_reports_its_true_residual_across_a_restart) {
  const int n = 150;
  Matrix A = 2.01 * Matrix::Identity(n, n);
  A.diagonal(1).setConstant(-0.9);
  A.diagonal(-1).setConstant(-1.1);
  const Vector rhs = Vector::LinSpaced(n, 1, 2);
  Gmres gmres;
  Vector x;
  for (const int limit : {5, 120, 1000}) {
    int calls = 0;
    const double reached = gmres.solve(plain_step(A, calls), rhs, x, 1e-8, limit);
    CHECK_NEAR((A * x - rhs).norm() / rhs.norm(), reached, 1e-10);
    CHECK(limit < 1000 ? calls == limit : calls > 100 && reached <= 1e-8);
  }
}

TEST(gmres_takes_one_step_with_an_exact_preconditioner_and_none_for_zero) {
  const Vector diagonal{{1e-8, 1, 1e8}};
  int calls = 0;
  const auto step = [&](const double* v, double* z, double* image) {
    ++calls;
    for (int i = 0; i < 3; ++i) image[i] = diagonal[i] * (z[i] = v[i] / diagonal[i]);
  };
  Vector x;
  CHECK(Gmres().solve(step, diagonal, x, 1e-12, 10) <= 1e-12);
  CHECK_NEAR((x - Vector::Ones(3)).norm(), 0, 1e-12);
  CHECK(Gmres().solve(step, Vector::Zero(3), x, 1e-12, 10) == 0);
  CHECK(calls == 1 && x.isZero(0));
}

/// The entries under the diagonal of the factor, by playing the elimination through.
int played_entries(const Graph& graph, const std::vector<int>& order) {
  std::vector<std::set<int>> around(graph.size());
  for (int v = 0; v < graph.size(); ++v)
    around[v] = {graph.around(v).begin(), graph.around(v).end()};
  std::vector<int> all(graph.size());
  std::iota(all.begin(), all.end(), 0);
  CHECK(std::is_permutation(order.begin(), order.end(), all.begin(), all.end()));
  size_t entries = 0;
  for (const int v : order) {
    entries += around[v].size();
    for (const int other : around[v]) {
      around[other].insert(around[v].begin(), around[v].end());
      around[other].erase(other);
      around[other].erase(v);
    }
  }
  return static_cast<int>(entries);
}

TEST(an_ordering_leaves_a_tree_without_fill) {
  std::mt19937 generator(0);
  for (const int n : {300, 2000}) {
    EntryList edges;
    for (int v = 1; v < n; ++v) edges.add(v, static_cast<int>(generator() % v));
    const Graph tree(n, edges);
    CHECK(played_entries(tree, minimum_fill_order(tree)) == n - 1);
    CHECK(played_entries(tree, choose_elimination(tree).order) == n - 1);
  }
}

TEST(an_ordering_takes_short_columns_first_and_then_sees_their_fill) {
  // Forty columns join each two neighbouring rows of a chain, which needs no further fill.
  const int rows = 30;
  EntryList edges;
  int n = rows;
  for (int row = 1; row < rows; ++row) {
    for (int k = 0; k < 40; ++k, ++n) {
      edges.add(n, 7 * row % rows);
      edges.add(n, 7 * (row - 1) % rows);
    }
  }
  const Graph graph(n, edges);
  CHECK(played_entries(graph, minimum_fill_order(graph)) == 2 * (n - rows) + rows - 1);
}

TEST(an_ordering_halves_the_fill_of_a_grid_and_keeps_its_stages) {
  const int width = 25;
  const int n = width * width;
  EntryList edges;
  std::vector<int> stage(n);
  for (int v = 0; v < n; ++v) {
    if (v % width > 0) edges.add(v, v - 1);
    if (v >= width) edges.add(v, v - width);
    stage[v] = v % width == width / 2;
  }
  const Graph grid(n, edges);
  // Row by row, the factor fills the band.
  CHECK(played_entries(grid, choose_elimination(grid).order) < n * width / 2);
  const std::vector<int> staged = minimum_fill_order(grid, stage);
  CHECK(played_entries(grid, staged) < n * width / 2);
  CHECK(std::all_of(staged.end() - width, staged.end(), [&](int v) { return stage[v] == 1; }));
}

}  // namespace
}  // namespace soccore::detail
