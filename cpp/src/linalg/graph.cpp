#include "linalg/graph.hpp"

#include <numeric>
#include <utility>

#include "linalg/dissection.hpp"
#include "linalg/minimum_fill.hpp"

namespace soccore::detail {
namespace {

/// Follows links to their end, halving the path on the way.
int find_root(std::vector<int>& link, int v) {
  while (link[v] != v) v = link[v] = link[link[v]];
  return v;
}

/// Also lists, for each step, the later steps that are its neighbours.
std::vector<int> elimination_tree(const Graph& graph, const std::vector<int>& order,
                                  const std::vector<int>& step_of, Graph& later) {
  const int n = graph.size();
  std::vector<int> parent(n, -1), link(n), earlier(n);
  later.start.resize(n + 1);
  later.neighbour.resize(graph.neighbour.size() / 2 + 1);
  int* next = later.neighbour.data();
  for (int k = 0; k < n; ++k) {
    link[k] = k;
    int count = 0;
    for (const int v : graph.around(order[k])) {
      const int step = *next = earlier[count] = step_of[v];
      next += step > k;
      count += step < k;
    }
    later.start[k + 1] = static_cast<int>(next - later.neighbour.data());
    for (int at = 0; at < count; ++at) {
      const int root = find_root(link, earlier[at]);
      parent[root] = link[root] = k;
    }
    parent[k] = -1;
  }
  return parent;
}

}  // namespace

Graph::Graph(int size, const EntryList& entries) : start(size + 2, 0) {
  for (int k = 0; k < entries.size(); ++k) {
    if (entries.row[k] == entries.col[k]) continue;
    ++start[entries.row[k] + 2];
    ++start[entries.col[k] + 2];
  }
  std::partial_sum(start.begin(), start.end(), start.begin());
  neighbour.resize(start.back());
  start.pop_back();
  for (int k = 0; k < entries.size(); ++k) {
    const int i = entries.row[k];
    const int j = entries.col[k];
    if (i == j) continue;
    neighbour[start[i + 1]++] = j;
    neighbour[start[j + 1]++] = i;
  }
  std::vector<int> seen(size, -1);
  int kept = 0;
  for (int v = 0, k = 0; v < size; ++v) {
    for (; k < start[v + 1]; ++k) {
      const int other = neighbour[k];
      neighbour[kept] = other;
      kept += seen[other] != v;
      seen[other] = v;
    }
    start[v + 1] = kept;
  }
  neighbour.resize(kept);
}

Elimination::Elimination(const Graph& graph, const std::vector<int>& proposed) {
  const int n = graph.size();
  std::vector<int> step_of(n);
  for (int k = 0; k < n; ++k) step_of[proposed[k]] = k;
  Graph later;
  const std::vector<int> tree = elimination_tree(graph, proposed, step_of, later);

  // Postorder: each subtree takes a range of steps as long as itself, and its root comes last.
  std::vector<int> subtree(n, 1);
  for (int k = 0; k < n; ++k) {
    if (tree[k] >= 0) subtree[tree[k]] += subtree[k];
  }
  order.resize(n);
  parent.resize(n);
  std::vector<int> first(n);
  std::vector<int> free_end(n);
  std::vector<int>& moved_to = step_of;
  for (int k = n - 1, roots_end = n; k >= 0; --k) {
    int& end = tree[k] < 0 ? roots_end : free_end[tree[k]];
    const int step = end - 1;
    end -= subtree[k];
    free_end[k] = step;
    first[step] = end;
    order[step] = k;
    moved_to[k] = step;
    parent[step] = tree[k] < 0 ? -1 : moved_to[tree[k]];
  }

  // Column counts, after Gilbert, Ng and Peyton (1994). Row i of L is a subtree: add one at each of
  // its leaves, take one off where two leaves meet and above its root, and sum over subtrees.
  below.assign(n, 0);
  std::vector<int>& last_leaf = subtree;
  std::vector<int>& link = free_end;
  last_leaf.assign(n, -1);
  std::iota(link.begin(), link.end(), 0);
  for (int k = 0; k < n; ++k) {
    for (const int v : later.around(order[k])) {
      const int i = moved_to[v];
      const int last = std::exchange(last_leaf[i], k);
      if (last >= first[k]) continue;
      ++below[k];
      --below[find_root(link, last < 0 ? i : last)];
    }
    order[k] = proposed[order[k]];
    if (parent[k] >= 0) {
      link[k] = parent[k];
      below[parent[k]] += below[k];
    }
    entries += below[k] + 1;
    flops += static_cast<double>(below[k]) * (below[k] + 2);
  }
}

Elimination choose_elimination(const Graph& graph) {
  Elimination greedy(graph, minimum_fill_order(graph));
  const std::vector<int> stages = dissection_stages(graph, greedy);
  if (stages.empty()) return greedy;
  Elimination dissected(graph, minimum_fill_order(graph, stages));
  return dissected.flops < greedy.flops ? dissected : greedy;
}

}  // namespace soccore::detail
