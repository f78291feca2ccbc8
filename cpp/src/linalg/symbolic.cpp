#include "linalg/symbolic.hpp"

#include <algorithm>
#include <climits>
#include <numeric>

#include "linalg/tree_sharing.hpp"
#include "support/memory.hpp"
#include "support/monitor.hpp"

namespace soccore::detail {
namespace {

/// Columns that will share a panel.
struct ColumnGroup {
  int width = 0;
  int below = 0;       // rows under the last column
  double entries = 0;  // of L, without padding
  int merged_into = -1;
};

/// Whether going column by column through lists of slots beats the dense kernels' overhead.
bool is_thin(int width, int below) {
  const double height = width + below;
  return height <= 12 || width * height * height <= 900;
}

/// Groups the columns, merging a child into its parent where that pads the panel with few zeros.
/// Returns for each step the last step of its group.
std::vector<int> group_columns(const Elimination& tree, std::vector<ColumnGroup>& groups) {
  const int n = static_cast<int>(tree.order.size());
  groups.resize(n);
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
    if (child.merged_into >= 0 || tree.parent[k] < 0 || is_thin(child.width, child.below)) continue;
    const int parent = leader(tree.parent[k]);
    const double width = child.width + groups[parent].width;
    const double height = width + groups[parent].below;
    const double stored = width * (height - (width - 1) / 2);
    const double padding = stored - child.entries - groups[parent].entries;
    const double added = child.width * (height - child.width - child.below);
    if (added <= 0.25 * child.entries + 32 && padding <= 0.1 * stored + 128) merge(k, parent);
  }
  std::vector<int> last(n);
  for (int k = n - 1; k >= 0; --k) last[k] = leader(k);
  return last;
}

/// Numbers the columns so that each group is adjacent, and makes the supernodes. Returns each
/// supernode's parent.
std::vector<int> lay_out(const Elimination& tree, Symbolic& symbolic, std::vector<int>& node_of) {
  const int n = static_cast<int>(tree.order.size());
  std::vector<ColumnGroup> groups;
  const std::vector<int> last = group_columns(tree, groups);
  std::vector<int> next_column(n);
  for (int k = 0, column = 0; k < n; ++k) {
    if (last[k] != k) continue;
    next_column[k] = column;
    column += groups[k].width;
  }
  std::vector<int> step_at(n);
  for (int k = 0; k < n; ++k) {
    const int column = next_column[last[k]]++;
    step_at[column] = k;
    symbolic.order[column] = tree.order[k];
    symbolic.position[tree.order[k]] = column;
  }

  double rows = 0;
  double values = 0;
  double pushes = 0;
  symbolic.nodes.reserve(n);
  for (int column = 0; column < n;) {
    const ColumnGroup& group = groups[last[step_at[column]]];
    const bool thin = is_thin(group.width, group.below);
    const int width = thin ? 1 : group.width;
    const int height = width + (thin ? tree.below[step_at[column]] : group.below);
    std::fill_n(node_of.begin() + column, width, static_cast<int>(symbolic.nodes.size()));
    symbolic.nodes.push_back({column, width, height, static_cast<int>(rows),
                              static_cast<int>(values), thin ? static_cast<int>(pushes) : -1});
    column += width;
    rows += height;
    values += static_cast<double>(height) * width;
    pushes += thin ? 0.5 * height * (height - 1) : 0;
    symbolic.tallest = std::max(symbolic.tallest, height);
    if (std::max(values, pushes) >= INT_MAX) require_storage("The factor", tree.entries, true);
  }
  require_storage("The factor", values + (rows + pushes) / 2);
  symbolic.nodes.shrink_to_fit();
  symbolic.values = static_cast<int>(values);
  symbolic.rows.resize(static_cast<size_t>(rows));
  symbolic.push_slots.resize(static_cast<size_t>(pushes));

  std::vector<int> parents;
  parents.reserve(symbolic.nodes.size());
  for (const Supernode& node : symbolic.nodes) {
    const int above = tree.parent[step_at[node.first + node.width - 1]];
    parents.push_back(above < 0 ? -1 : node_of[symbolic.position[tree.order[above]]]);
  }
  return parents;
}

/// Goes through L row by row. Row i reaches the supernodes on the paths from its entries up the
/// tree, and is the newest row of each, which gives every slot in that row without a search.
void fill_rows(const EntryList& list, const std::vector<int>& node_of,
               const std::vector<int>& parents, Symbolic& symbolic, std::vector<int>& slots) {
  const int n = static_cast<int>(node_of.size());
  const std::vector<int>& position = symbolic.position;
  std::vector<int> row_start(n + 2, 0);
  const auto row_of = [&](int k) { return std::max(position[list.row[k]], position[list.col[k]]); };
  for (int k = 0; k < list.size(); ++k) ++row_start[row_of(k) + 2];
  std::partial_sum(row_start.begin(), row_start.end(), row_start.begin());
  std::vector<int> by_row(list.size());
  for (int k = 0; k < list.size(); ++k) {
    by_row[row_start[row_of(k) + 1]++] = k;
    slots[k] = std::min(position[list.row[k]], position[list.col[k]]);
  }

  std::vector<int> column_slot(n);
  for (int j = 0; j < n; ++j) {
    const Supernode& node = symbolic.nodes[node_of[j]];
    column_slot[j] = node.values + (j - node.first) * node.height;
  }
  std::vector<int> newest(symbolic.nodes.size(), -1);
  std::vector<int> reached(symbolic.nodes.size(), -1);
  std::vector<int> thin_reached;
  const auto slot = [&](int j) { return column_slot[j] + newest[node_of[j]]; };
  for (int i = 0; i < n; ++i) {
    if (i % 4096 == 4095) poll();
    const auto reach = [&](int s) {
      reached[s] = i;
      symbolic.rows[symbolic.nodes[s].rows + ++newest[s]] = i;
    };
    reach(node_of[i]);
    thin_reached.clear();
    for (int at = row_start[i]; at < row_start[i + 1]; ++at) {
      int& entry = slots[by_row[at]];
      for (int s = node_of[entry]; reached[s] != i; s = parents[s]) {
        reach(s);
        if (symbolic.nodes[s].pushes >= 0) thin_reached.push_back(s);
      }
      entry = slot(entry);
    }
    symbolic.diagonal_slots[symbolic.order[i]] = slot(i);
    for (const int s : thin_reached) {
      const Supernode& node = symbolic.nodes[s];
      const int count = newest[s];
      int* out = &symbolic.push_slots[node.pushes + count * (count - 1) / 2];
      for (int k = 1; k <= count; ++k) *out++ = slot(symbolic.rows[node.rows + k]);
    }
  }
}

void list_pulls(const std::vector<int>& node_of, Symbolic& symbolic) {
  const int count = static_cast<int>(symbolic.nodes.size());
  const auto each_pull = [&](auto&& visit) {
    for (int s = 0; s < count; ++s) {
      const Supernode& node = symbolic.nodes[s];
      if (node.pushes >= 0) continue;
      const int* rows = &symbolic.rows[node.rows];
      for (int first = node.width, end = first; first < node.height; first = end) {
        const int target = node_of[rows[first]];
        while (end < node.height && node_of[rows[end]] == target) ++end;
        visit(target, Pull{s, first, end - first});
      }
    }
  };
  std::vector<int>& start = symbolic.pull_start;
  start.assign(count + 2, 0);
  each_pull([&](int target, Pull) { ++start[target + 2]; });
  std::partial_sum(start.begin(), start.end(), start.begin());
  symbolic.pulls.resize(start.back());
  each_pull([&](int target, Pull pull) { symbolic.pulls[start[target + 1]++] = pull; });
}

}  // namespace

Symbolic::Symbolic(int size, EntryList list, std::vector<int>& slots)
    : order(size), position(size), diagonal_slots(size) {
  std::vector<int> node_of(size);
  std::vector<int> parents;
  {
    const Elimination tree = choose_elimination(Graph(size, list));
    entries = tree.entries;
    flops = tree.flops;
    parents = lay_out(tree, *this, node_of);
  }
  slots.resize(list.size());
  fill_rows(list, node_of, parents, *this, slots);
  list = {};
  share_tree(parents, node_of, *this);
  list_pulls(node_of, *this);
}

}  // namespace soccore::detail
