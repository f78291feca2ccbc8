// The sparse factorisation, judged by the residuals of its solves.
#include "linalg/sparse_ldl.hpp"

#include "linalg/minimum_fill.hpp"
#include "linalg/separator.hpp"
#include "support/monitor.hpp"
#include "testing.hpp"

namespace {

using soccore::detail::EntryList;

/// A cube of points, each joined to its neighbours.
EntryList mesh(int width, int depth, int height) {
  EntryList list;
  for (int v = 0; v < width * depth * height; ++v) {
    if (v % width > 0) list.add(v, v - 1);
    if (v / width % depth > 0) list.add(v - width, v);
    if (v >= width * depth) list.add(v, v - width * depth);
  }
  return list;
}

/// Factors a diagonally dominant matrix on the pattern, in which every third pivot is negative.
void check_sparse_factor(int n, const EntryList& list, int threads = 1) {
  using soccore::Vector;
  soccore::Options options;
  options.threads = threads;
  soccore::Result unused;
  const soccore::detail::Monitor monitor(options, unused);

  std::mt19937 generator(n);
  std::vector<signed char> signs(n, 1);
  for (int i = 0; i < n; i += 3) signs[i] = -1;
  soccore::detail::SparseLdl ldl;
  const std::vector<int> slots = ldl.analyse(list, signs);
  const Vector entries = soccore::testing::random_matrix(list.size(), 1, generator);
  const Vector x = soccore::testing::random_matrix(n, 1, generator);
  Vector weight = Vector::Ones(n);
  Vector first = Vector::Zero(n);
  const std::vector<int>& at = ldl.position();
  double* values = ldl.clear();
  for (int k = 0; k < list.size(); ++k) {
    values[slots[k]] += entries[k];
    for (const int v : {list.row[k], list.col[k]}) {
      ++weight[v];
      first[at[v]] += entries[k] * x[list.row[k] + list.col[k] - v];
    }
  }
  for (int i = 0; i < n; ++i) {
    values[ldl.diagonal_slots()[i]] = signs[i] * weight[i];
    first[at[i]] += signs[i] * weight[i] * x[i];
  }
  const auto pivots = ldl.factor();
  CHECK(pivots.negative == (n + 2) / 3 && pivots.replaced == 0);
  const Eigen::Vector2d multiples(3, -2);
  soccore::Matrix both = multiples * first.transpose();
  ldl.solve(both.data(), 2);
  ldl.solve(first.data());
  double error = (both - multiples * first.transpose()).norm();
  for (int i = 0; i < n; ++i) error += std::abs(first[at[i]] - x[i]);
  CHECK_NEAR(error / n, 0, 1e-13);
}

TEST(sparse_factors_of_chains_grids_and_cubes) {
  check_sparse_factor(5, {});
  check_sparse_factor(300, mesh(300, 1, 1));
  check_sparse_factor(900, mesh(30, 30, 1));
  check_sparse_factor(1000, mesh(10, 10, 10));
}

TEST(sparse_factors_with_dense_rows_and_repeated_entries) {
  EntryList list = mesh(20, 20, 1);
  for (int dense = 400; dense < 410; ++dense) {
    for (int v = dense % 2; v < dense; v += 2) list.add(dense, v);
  }
  list.add(0, 1);
  check_sparse_factor(410, list);
}

TEST(sparse_factors_of_bands_of_every_width) {
  for (int band = 2; band <= 36; band += band < 10 ? 1 : 5) {
    EntryList list;
    for (int v = 0; v < 90; ++v) {
      for (int u = std::max(v - band, 0); u < v; ++u) list.add(v, u);
    }
    check_sparse_factor(90, list);
  }
}

TEST(a_graph_that_needs_no_fill_gets_none_at_any_size) {
  // Cliques of 6 in a row, each sharing half its vertices with the next.
  for (const int n : {60, 129, 510, 900}) {
    EntryList list;
    for (int v = 0; v < n; ++v) {
      for (int u = std::max(v / 3 * 3 - 3, 0); u < v; ++u) list.add(v, u);
    }
    const soccore::detail::Graph graph(n, list);
    CHECK(soccore::detail::choose_elimination(graph).entries == n + list.size());
  }
}

TEST(a_separator_cuts_a_cube_in_two_by_little_more_than_a_plane) {
  const soccore::detail::Graph graph(8000, mesh(20, 20, 20));
  const std::vector<signed char> side = soccore::detail::find_separator(graph);
  int count[3] = {};
  for (int v = 0; v < graph.size(); ++v) {
    ++count[side[v]];
    for (const int u : graph.around(v)) CHECK(side[v] != 0 || side[u] != 1);
  }
  CHECK(count[soccore::detail::in_separator] <= 480 && std::min(count[0], count[1]) >= 2000);
}

TEST(dissection_beats_the_greedy_order_on_a_cube) {
  const soccore::detail::Graph graph(27000, mesh(30, 30, 30));
  const soccore::detail::Elimination greedy(graph, soccore::detail::minimum_fill_order(graph));
  CHECK(soccore::detail::choose_elimination(graph).flops < 0.85 * greedy.flops);
  check_sparse_factor(27000, mesh(30, 30, 30));
}

TEST(sparse_factors_on_two_threads) {
  check_sparse_factor(5832, mesh(18, 18, 18), 2);
  // Its separators are several panels wide, and the threads take their blocks in turn.
  check_sparse_factor(19683, mesh(27, 27, 27), 2);
}

}  // namespace
