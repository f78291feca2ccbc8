#include "linalg/symbolic.hpp"

#include <algorithm>
#include <climits>
#include <numeric>
#include <utility>

#include "linalg/tree_sharing.hpp"
#include "support/memory.hpp"
#include "support/monitor.hpp"

namespace soccore::detail {
namespace {

/// Makes the supernodes in the order of the schedule, and numbers the columns. Returns each
/// supernode's parent.
std::vector<int> lay_out(const Elimination& steps, const SupernodeTree& tree,
                         const std::vector<int>& schedule, Symbolic& symbolic,
                         std::vector<int>& node_of) {
  const int count = static_cast<int>(schedule.size());
  std::vector<int> place(count), next_column(count), parents(count);
  long long rows = 0;
  long long values = 0;
  long long pushes = 0;
  symbolic.nodes.resize(count);
  for (int s = 0, column = 0; s < count; ++s) {
    const SupernodeTree::Node& node = tree.nodes[schedule[s]];
    const long long below = node.height - node.width;
    const bool pushing = should_push(node.width, node.height);
    place[schedule[s]] = s;
    next_column[schedule[s]] = column;
    symbolic.nodes[s] = {column,
                         node.width,
                         node.height,
                         static_cast<int>(rows),
                         static_cast<int>(values),
                         pushing ? static_cast<int>(pushes) : -1,
                         1};
    column += node.width;
    rows += node.height;
    values += static_cast<long long>(node.height) * node.width;
    pushes += pushing ? below * (below + 1) / 2 : 0;
    symbolic.tallest = std::max(symbolic.tallest, node.height);
    if (std::max(values, pushes) >= INT_MAX) require_storage("The factor", steps.entries, true);
  }
  require_storage("The factor", values + 0.5 * (rows + pushes));
  symbolic.values = static_cast<int>(values);
  symbolic.rows.resize(rows);
  symbolic.push_slots.resize(pushes);

  for (size_t k = 0; k < steps.order.size(); ++k) {
    const int column = next_column[tree.node_of[k]]++;
    node_of[column] = place[tree.node_of[k]];
    symbolic.order[column] = steps.order[k];
    symbolic.position[steps.order[k]] = column;
  }
  for (int s = 0; s < count; ++s) {
    const int parent = tree.nodes[schedule[s]].parent;
    parents[s] = parent < 0 ? -1 : place[parent];
  }
  return parents;
}

/// Goes through L row by row. Row i reaches the supernodes on the paths from its entries up the
/// tree, and is the newest row of each, which gives every slot in that row without a search.
void fill_rows(const EntryList& list, const std::vector<int>& node_of,
               const std::vector<int>& parents, Symbolic& symbolic, std::vector<int>& slots) {
  const int n = static_cast<int>(node_of.size());
  const int* position = symbolic.position.data();
  // Each row's entries as a linked list. A slot holds the entry's column until its row comes.
  std::vector<int> first_entry(n, -1), next_entry(list.size());
  for (int k = 0; k < list.size(); ++k) {
    const int i = position[list.row[k]];
    const int j = position[list.col[k]];
    next_entry[k] = std::exchange(first_entry[std::max(i, j)], k);
    slots[k] = std::min(i, j);
  }

  struct Reach {
    int row = -1;     // the last that reached this supernode
    int newest = -1;  // that row's place in it
    int parent;
    int rows;
  };
  std::vector<Reach> reaches(parents.size());
  for (size_t s = 0; s < parents.size(); ++s)
    reaches[s] = {-1, -1, parents[s], symbolic.nodes[s].rows};
  std::vector<int> column_slot(n);
  for (int j = 0; j < n; ++j) {
    const Supernode& node = symbolic.nodes[node_of[j]];
    column_slot[j] = node.values + (j - node.first) * node.height;
  }
  std::vector<int> reached(parents.size());
  int* rows = symbolic.rows.data();
  const auto slot = [&](int j) { return column_slot[j] + reaches[node_of[j]].newest; };
  for (int i = 0; i < n; ++i) {
    if (i % 4096 == 4095) poll();
    const auto reach = [&](Reach& node) {
      node.row = i;
      rows[node.rows + ++node.newest] = i;
    };
    reach(reaches[node_of[i]]);
    int count = 0;
    for (int k = first_entry[i]; k >= 0; k = next_entry[k]) {
      const int j = slots[k];
      for (int s = node_of[j]; reaches[s].row != i; s = reaches[s].parent) {
        reach(reaches[s]);
        reached[count++] = s;
      }
      slots[k] = slot(j);
    }
    symbolic.diagonal_slots[symbolic.order[i]] = slot(i);
    for (int k = 0; k < count; ++k) {
      const Supernode& node = symbolic.nodes[reached[k]];
      if (node.pushes < 0) continue;
      const int before = reaches[reached[k]].newest - node.width;
      const int* columns = rows + node.rows + node.width;
      int* out = &symbolic.push_slots[node.pushes + before * (before + 1) / 2];
      for (int b = 0; b <= before; ++b) out[b] = slot(columns[b]);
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

void mark_runs(NodeRange range, Symbolic& symbolic) {
  Supernode* nodes = symbolic.nodes.data();
  const auto runs = [&](int s) { return nodes[s].width == 1 && nodes[s].pushes >= 0; };
  for (int first = range.first, end = 0; first < range.end; first = end) {
    end = first + 1;
    while (end < range.end && runs(first) && runs(end) &&
           nodes[end].height == nodes[first].height &&
           symbolic.pull_start[end] == symbolic.pull_start[end + 1]) {
      ++end;
    }
    nodes[first].run = nodes[end - 1].run = end - first;
  }
}

}  // namespace

Symbolic::Symbolic(int size, EntryList list, std::vector<int>& slots)
    : order(size), position(size), diagonal_slots(size) {
  std::vector<int> node_of(size);
  std::vector<int> parents, owners;
  {
    const Elimination steps = choose_elimination(Graph(size, list));
    entries = steps.entries;
    flops = steps.flops;
    const SupernodeTree tree(steps);
    // The schedule moves a supernode only among those of its owner.
    owners = deal_subtrees(tree, entries);
    parents = lay_out(steps, tree, tree.schedule(owners), *this, node_of);
  }
  slots.resize(list.size());
  fill_rows(list, node_of, parents, *this, slots);
  list = {};
  share_tree(owners, node_of, *this);
  list_pulls(node_of, *this);
  for (const NodeRange range : trunk) mark_runs(range, *this);
  for (const std::vector<NodeRange>& ranges : branches) {
    for (const NodeRange range : ranges) mark_runs(range, *this);
  }
}

}  // namespace soccore::detail
