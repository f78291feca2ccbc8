// The structure of a sparse LDLᵀ factor, worked out once for all its factorisations.
#pragma once

#include "kernels/sparse.hpp"
#include "linalg/graph.hpp"

namespace soccore::detail {

/// Rows [first, first + count) of `source` are columns of the supernode that pulls.
struct Pull {
  int source;
  int first;
  int count;
};

/// The supernodes [first, end).
struct NodeRange {
  int first;
  int end;
};

struct Symbolic {
  std::vector<int> order;     ///< The matrix's row at each row of L.
  std::vector<int> position;  ///< Its inverse.
  std::vector<Supernode> nodes;
  std::vector<int> rows;
  std::vector<int> push_slots;
  std::vector<int> pull_start;  ///< By supernode.
  std::vector<Pull> pulls;
  std::vector<int> diagonal_slots;  ///< By the matrix's row.
  /// Each thread's subtrees, which touch no other thread's, and the supernodes above them all.
  std::vector<std::vector<NodeRange>> branches;
  std::vector<NodeRange> trunk;
  int values = 0;
  int tallest = 0;
  double entries = 0;
  double flops = 0;

  SparseFactor view(const signed char* signs, double* factor) const {
    return {nodes.data(), rows.data(), push_slots.data(), pull_start.data(), signs, factor};
  }

  Symbolic() = default;
  /// Fills `slots` with the place of each entry in the factor's values. Throws std::length_error
  /// for a factor that is too large.
  Symbolic(int size, EntryList list, std::vector<int>& slots);
};

}  // namespace soccore::detail
