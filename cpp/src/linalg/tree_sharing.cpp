#include "linalg/tree_sharing.hpp"

#include <algorithm>
#include <queue>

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

/// Cuts the heaviest subtree below its root until the rest can be dealt out evenly.
std::vector<Subtree> cut_subtrees(const std::vector<int>& parents, const Symbolic& symbolic,
                                  int parts) {
  const int count = static_cast<int>(parents.size());
  std::vector<Subtree> trees(count);
  for (int s = 0; s < count; ++s) trees[s] = {node_work(symbolic.nodes[s]), s, s};
  std::priority_queue<Subtree> open;
  double below = 0;
  for (int s = 0; s < count; ++s) {
    if (parents[s] < 0) {
      open.push(trees[s]);
      below += trees[s].work;
      continue;
    }
    Subtree& parent = trees[parents[s]];
    parent.work += trees[s].work;
    parent.first = std::min(parent.first, trees[s].first);
  }
  while (!open.empty() && open.top().work > 0.3 * below / parts) {
    const Subtree tree = open.top();
    open.pop();
    below -= node_work(symbolic.nodes[tree.root]);
    for (int child = tree.root - 1; child >= tree.first; child = trees[child].first - 1) {
      open.push(trees[child]);
    }
  }
  std::vector<Subtree> heaviest_first;
  for (; !open.empty(); open.pop()) heaviest_first.push_back(open.top());
  return heaviest_first;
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
