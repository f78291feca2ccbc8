#include "linalg/tree_sharing.hpp"

#include <algorithm>

#include "support/parallel.hpp"

namespace soccore::detail {
namespace {

constexpr int in_trunk = -1;
constexpr double least_shared_entries = 200000;

struct Subtree {
  double work = 0;
  int first = 0;  // its supernodes end at its root
  int root = 0;

  bool operator<(const Subtree& other) const { return work < other.work; }
};

/// A supernode's share of one factorisation and the solves with it, in rough nanoseconds.
double node_work(const SupernodeTree::Node& node) {
  const double height = node.height - 0.5 * node.width;
  return 60 + node.width * height * (15 + 0.04 * height);
}

/// The part of that work which threads lose in waiting when they share the supernode.
double idle_share(const SupernodeTree::Node& node) { return std::min(0.5, 16.0 / node.width); }

/// The longest load when the heaviest subtrees are dealt out, and the others fill the gaps.
double longest_load(const std::vector<Subtree>& heap, double total, int parts) {
  std::vector<Subtree> heaviest(heap.begin(), heap.begin() + std::min<size_t>(heap.size(), 63));
  std::sort(heaviest.rbegin(), heaviest.rend());
  std::vector<double> load(parts);
  for (const Subtree& tree : heaviest) *std::min_element(load.begin(), load.end()) += tree.work;
  return std::max(total / parts, *std::max_element(load.begin(), load.end()));
}

/// Cuts the heaviest subtree below its root until the rest can be dealt out evenly.
std::vector<Subtree> cut_subtrees(const std::vector<SupernodeTree::Node>& nodes, int parts) {
  const int count = static_cast<int>(nodes.size());
  std::vector<Subtree> trees(count);
  for (int s = 0; s < count; ++s) trees[s] = {0, s, s};
  std::vector<double> before(count + 1);
  for (int s = 0; s < count; ++s) {
    before[s + 1] = before[s] + node_work(nodes[s]);
    trees[s].work = before[s + 1] - before[trees[s].first];
    if (const int parent = nodes[s].parent; parent >= 0)
      trees[parent].first = std::min(trees[parent].first, trees[s].first);
  }
  std::vector<Subtree> open;
  const auto open_range = [&](int first, int end) {
    for (int root = end - 1; root >= first; root = trees[root].first - 1) {
      open.push_back(trees[root]);
      std::push_heap(open.begin(), open.end());
    }
  };
  open_range(0, count);
  // A supernode that is cut off is shared at a loss, so a slightly uneven deal may be better.
  for (double below = before[count]; !open.empty();) {
    const Subtree tree = open.front();
    const double own = node_work(nodes[tree.root]);
    const double allowed = 1.02 * below / parts + idle_share(nodes[tree.root]) * own;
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

std::vector<int> deal_subtrees(const SupernodeTree& tree, double entries) {
  const int parts = parts_for(entries, least_shared_entries);
  if (parts == 1) return {};
  std::vector<int> owners(tree.nodes.size(), in_trunk);
  std::vector<double> load(parts);
  for (const Subtree& subtree : cut_subtrees(tree.nodes, parts)) {
    const auto lightest = std::min_element(load.begin(), load.end());
    *lightest += subtree.work;
    std::fill(owners.begin() + subtree.first, owners.begin() + subtree.root + 1,
              static_cast<int>(lightest - load.begin()));
  }
  return owners;
}

void share_tree(const std::vector<int>& owners, const std::vector<int>& node_of,
                Symbolic& symbolic) {
  const int count = static_cast<int>(symbolic.nodes.size());
  if (count > 0) symbolic.trunk = {{0, count}};
  if (owners.empty()) return;
  std::vector<int> crossing;
  for (int s = 0; s < count; ++s) {
    const Supernode& node = symbolic.nodes[s];
    const int top = node_of[symbolic.rows[node.rows + node.height - 1]];
    if (node.pushes >= 0 && owners[s] != in_trunk && owners[top] == in_trunk) crossing.push_back(s);
  }
  // Dense rows make every column cross, and pulling them all costs more than a thread gains.
  if (crossing.size() > 0.2 * count) return;
  for (const int s : crossing) symbolic.nodes[s].pushes = -1;

  symbolic.trunk.clear();
  symbolic.branches.resize(parts_for(symbolic.entries, least_shared_entries));
  for (int first = 0, end = 0; first < count; first = end) {
    while (end < count && owners[end] == owners[first]) ++end;
    (owners[first] == in_trunk ? symbolic.trunk : symbolic.branches[owners[first]])
        .push_back({first, end});
  }
}

}  // namespace soccore::detail
