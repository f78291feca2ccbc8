#include "linalg/tree_sharing.hpp"

#include <algorithm>

#include "support/parallel.hpp"

namespace soccore::detail {
namespace {

struct Subtree {
  double work = 0;
  int first = 0;  // its supernodes end at its root
  int root = 0;

  bool operator<(const Subtree& other) const { return work < other.work; }
};

/// A supernode's share of one factorisation and the solves with it, in rough nanoseconds.
double node_work(const Supernode& node) {
  const double height = node.height - 0.5 * node.width;
  return 60 + node.width * height * (15 + 0.04 * height);
}

/// The longest load when the heaviest subtrees are dealt out, and the others fill the gaps.
double longest_load(const std::vector<Subtree>& heap, double total, int parts) {
  std::vector<Subtree> heaviest(heap.begin(), heap.begin() + std::min<size_t>(heap.size(), 63));
  std::sort(heaviest.rbegin(), heaviest.rend());
  std::vector<double> load(parts);
  for (const Subtree& tree : heaviest) *std::min_element(load.begin(), load.end()) += tree.work;
  return std::max(total / parts, *std::max_element(load.begin(), load.end()));
}

/// Cuts the heaviest subtree below its root until the rest can be dealt out evenly.
std::vector<Subtree> cut_subtrees(const std::vector<int>& parents, const Symbolic& symbolic,
                                  int parts) {
  const int count = static_cast<int>(parents.size());
  std::vector<Subtree> trees(count);
  for (int s = 0; s < count; ++s) trees[s] = {0, s, s};
  std::vector<double> before(count + 1);
  for (int s = 0; s < count; ++s) {
    // A thin column that was grouped with its parent also spans its siblings, which go with it.
    before[s + 1] = before[s] + node_work(symbolic.nodes[s]);
    trees[s].work = before[s + 1] - before[trees[s].first];
    if (parents[s] >= 0)
      trees[parents[s]].first = std::min(trees[parents[s]].first, trees[s].first);
  }
  std::vector<Subtree> open;
  const auto open_range = [&](int first, int end) {
    for (int root = end - 1; root >= first; root = trees[root].first - 1) {
      open.push_back(trees[root]);
      std::push_heap(open.begin(), open.end());
    }
  };
  open_range(0, count);
  // A supernode that is cut off is shared poorly, so a slightly uneven deal is better.
  for (double below = before[count]; !open.empty();) {
    const Subtree tree = open.front();
    const double own = node_work(symbolic.nodes[tree.root]);
    const double allowed = 1.02 * below / parts + 0.5 * own;
    if (tree.work <= allowed && longest_load(open, below, parts) <= allowed) break;
    std::pop_heap(open.begin(), open.end());
    open.pop_back();
    below -= own;
    open_range(tree.first, tree.root);
  }
  std::sort(open.rbegin(), open.rend());
  return open;
}

}  // namespace

void share_tree(const std::vector<int>& parents, const std::vector<int>& node_of,
                Symbolic& symbolic) {
  const int count = static_cast<int>(parents.size());
  if (count > 0) symbolic.trunk = {{0, count}};
  const int parts = parts_for(symbolic.entries, 200000);
  if (parts == 1) return;

  constexpr int in_trunk = -1;
  std::vector<int> owner(count, in_trunk);
  std::vector<double> load(parts);
  for (const Subtree& tree : cut_subtrees(parents, symbolic, parts)) {
    const auto lightest = std::min_element(load.begin(), load.end());
    *lightest += tree.work;
    std::fill(owner.begin() + tree.first, owner.begin() + tree.root + 1,
              static_cast<int>(lightest - load.begin()));
  }
  std::vector<int> crossing;
  for (int s = 0; s < count; ++s) {
    const Supernode& node = symbolic.nodes[s];
    const int top = node_of[symbolic.rows[node.rows + node.height - 1]];
    if (node.pushes >= 0 && owner[s] != in_trunk && owner[top] == in_trunk) crossing.push_back(s);
  }
  // Dense rows make every column cross, and pulling them all costs more than a thread gains.
  if (crossing.size() > 0.2 * count) return;
  for (const int s : crossing) symbolic.nodes[s].pushes = -1;

  symbolic.trunk.clear();
  symbolic.branches.resize(parts);
  for (int first = 0, end = 0; first < count; first = end) {
    while (end < count && owner[end] == owner[first]) ++end;
    (owner[first] == in_trunk ? symbolic.trunk : symbolic.branches[owner[first]])
        .push_back({first, end});
  }
}

}  // namespace soccore::detail
