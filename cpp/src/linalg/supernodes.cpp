#include "linalg/supernodes.hpp"

#include <algorithm>
#include <numeric>

namespace soccore::detail {
namespace {

/// The schedule reorders stretches of this many values, which stay in the cache.
constexpr long long window_values = 16000;

/// Columns up to this height have loops of a fixed length, and are never padded.
constexpr int short_height = 8;

/// Columns that will share a panel.
struct ColumnGroup {
  int width = 0;
  int below = 0;       // rows under the last column
  double entries = 0;  // of L, without padding
  int merged_into = -1;
};

/// Whether going column by column beats a panel's overhead.
bool is_thin(int width, int below) {
  const double height = width + below;
  return width * height * height <= 250;
}

/// Groups the columns, merging a child into its parent where that pads the panel with few zeros.
std::vector<ColumnGroup> group_columns(const Elimination& tree) {
  const int n = static_cast<int>(tree.order.size());
  std::vector<ColumnGroup> groups(n);
  for (int k = 0; k < n; ++k) groups[k] = {1, tree.below[k], tree.below[k] + 1.0};
  const auto merge = [&](int child, int parent) {
    groups[parent].width += groups[child].width;
    groups[parent].entries += groups[child].entries;
    groups[child].merged_into = parent;
  };
  const auto leader = [&](int k) {
    int top = k;
    while (groups[top].merged_into >= 0) top = groups[top].merged_into;
    if (top != k) groups[k].merged_into = top;
    return top;
  };
  // First the columns whose pattern is exactly their parent's, one child per parent.
  for (int k = 0; k < n; ++k) {
    const int parent = tree.parent[k];
    if (parent < 0 || groups[parent].width > 1) continue;
    if (tree.below[k] == tree.below[parent] + 1) merge(k, parent);
  }
  for (int k = n - 1; k >= 0; --k) leader(k);
  for (int k = 0; k < n; ++k) {
    const ColumnGroup& child = groups[k];
    const double own_height = child.width + child.below;
    if (own_height <= short_height || child.merged_into >= 0 || tree.parent[k] < 0) continue;
    const int parent = leader(tree.parent[k]);
    const double width = child.width + groups[parent].width;
    const double height = width + groups[parent].below;
    const double stored = width * (height - (width - 1) / 2);
    const double padding = stored - child.entries - groups[parent].entries;
    const double added = child.width * (height - own_height);
    const double spare = std::min(32.0, own_height * own_height / 16);
    if (added <= 0.25 * child.entries + spare && padding <= 0.1 * stored + 4 * spare)
      merge(k, parent);
  }
  for (int k = n - 1; k >= 0; --k) leader(k);
  return groups;
}

/// A stable counting sort of the items in [first, end) by their keys, which lie in [0, keys).
template <class Key>
void sort_by(const int* first, const int* end, int keys, const Key& key, std::vector<int>& start,
             int* out) {
  start.assign(keys + 1, 0);
  for (const int* item = first; item < end; ++item) ++start[key(*item) + 1];
  std::partial_sum(start.begin(), start.end(), start.begin());
  for (const int* item = first; item < end; ++item) out[start[key(*item)]++] = *item;
}

}  // namespace

bool should_push(int width, int height) { return height - width <= most_pushed_rows; }

SupernodeTree::SupernodeTree(const Elimination& tree) : node_of(tree.order.size()) {
  const int n = static_cast<int>(node_of.size());
  const std::vector<ColumnGroup> groups = group_columns(tree);
  nodes.reserve(n);
  // Each step first names the step that ends its supernode, and those then get their numbers.
  std::vector<int> number(n);
  for (int k = 0; k < n; ++k) {
    const int last = groups[k].merged_into < 0 ? k : groups[k].merged_into;
    const ColumnGroup& group = groups[last];
    const bool alone = group.width == 1 || is_thin(group.width, group.below);
    node_of[k] = alone ? k : last;
    if (node_of[k] != k) continue;
    const int width = alone ? 1 : group.width;
    number[k] = static_cast<int>(nodes.size());
    nodes.emplace_back() = {width, width + tree.below[k], tree.parent[k]};
  }
  for (int& node : node_of) node = number[node];
  for (Node& node : nodes) node.parent = node.parent < 0 ? -1 : node_of[node.parent];
}

std::vector<int> SupernodeTree::schedule(const std::vector<int>& owners) const {
  const int count = static_cast<int>(nodes.size());
  std::vector<int> order(count), by_height(count), level(count, 0), start;
  std::iota(order.begin(), order.end(), 0);
  for (int first = 0, end = 0; first < count; first = end) {
    for (long long values = 0; end < count && values < window_values; ++end) {
      if (!owners.empty() && owners[end] != owners[first]) break;
      values += static_cast<long long>(nodes[end].width) * nodes[end].height;
    }
    int levels = 0;
    for (int s = first; s < end; ++s) {
      const int parent = nodes[s].parent;
      levels = std::max(levels, level[s] + 1);
      if (parent >= 0 && parent < end) level[parent] = std::max(level[parent], level[s] + 1);
    }
    const auto kind = [&](int s) {
      return nodes[s].width > 1 ? most_pushed_rows : std::min(nodes[s].height, most_pushed_rows);
    };
    int* window = order.data() + first;
    sort_by(window, window + (end - first), most_pushed_rows + 1, kind, start, by_height.data());
    sort_by(
        by_height.data(), by_height.data() + (end - first), levels, [&](int s) { return level[s]; },
        start, window);
  }
  return order;
}

}  // namespace soccore::detail
