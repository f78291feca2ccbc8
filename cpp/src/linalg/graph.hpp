// The graph of a symmetric matrix, and orderings of it that keep a factor sparse.
#pragma once

#include <vector>

namespace soccore::detail {

/// Entries of a symmetric matrix, in either triangle. They may repeat.
struct EntryList {
  std::vector<int> row;
  std::vector<int> col;

  void add(int i, int j) {
    row.push_back(i);
    col.push_back(j);
  }
  void add_row(int i, const int* columns, int count) {
    row.resize(row.size() + count, i);
    col.insert(col.end(), columns, columns + count);
  }
  int size() const { return static_cast<int>(row.size()); }
};

/// Adjacency lists without loops or repeats.
struct Graph {
  std::vector<int> start{0};
  std::vector<int> neighbour;

  Graph() = default;
  Graph(int size, const EntryList& entries);

  int size() const { return static_cast<int>(start.size()) - 1; }
  int degree(int v) const { return start[v + 1] - start[v]; }

  struct Range {
    const int* first;
    const int* last;
    const int* begin() const { return first; }
    const int* end() const { return last; }
  };
  Range around(int v) const {
    return {neighbour.data() + start[v], neighbour.data() + start[v + 1]};
  }
};

/// An order of elimination with its elimination tree, numbered in postorder.
struct Elimination {
  std::vector<int> order;   ///< The vertex eliminated at each step.
  std::vector<int> parent;  ///< By step; −1 at a root.
  std::vector<int> below;   ///< By step: the entries of L's column below the diagonal.
  double entries = 0;
  double flops = 0;

  Elimination(const Graph& graph, const std::vector<int>& proposed);
};

/// The best order that is worth its own cost to find.
Elimination choose_elimination(const Graph& graph);

}  // namespace soccore::detail
