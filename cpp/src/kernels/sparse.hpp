// The indexed loops of a sparse LDLᵀ factor. Like the dense ones, they exist once for each
// instruction set.
#pragma once

#include "kernels/kernels.hpp"

namespace soccore::detail {

/// A supernode with more rows than this under it never pushes.
inline constexpr int most_pushed_rows = 24;

/// Adjacent columns of L with one pattern, stored as a dense column-major panel. Once it is
/// factored, its diagonal holds the reciprocals of the pivots.
struct Supernode {
  int first;  ///< Its first column.
  int width;
  int height;  ///< Its rows, starting with its own columns.
  int rows;    ///< Where they start in the factor's rows.
  int values;  ///< Where the panel starts in the factor's values.
  /// A short supernode pushes its update through a list of slots, which starts here. For another,
  /// which the later supernodes pull from instead, this is −1.
  int pushes;
  /// Single columns of one height that all push form a run, in which only the first may pull. Its
  /// first and last supernodes hold its length. Any other supernode is a run of its own.
  int run;
};

struct SparseFactor {
  const Supernode* nodes;
  const int* rows;
  const int* push_slots;
  const int* pull_start;
  const signed char* signs;
  double* values;
};

/// The room that a solve needs for supernodes up to this height.
static inline long sparse_solve_room(long height) { return 2 * (height + 16); }

using BitWord = unsigned long long;
inline constexpr int most_bit_vertices = 512;
static inline long bit_words(long vertices) { return (vertices + 63) / 64; }

struct SparseKernels {
  /// An order of elimination for n ≤ most_bit_vertices. `rows` has bit_words(n) words for each
  /// vertex, with a bit for each neighbour, and is spoilt.
  void (*order_bits)(int n, BitWord* rows, int* order);
  /// Factors the run at `first`, and those after it that have nothing to pull, while they consist
  /// of single columns that push. Returns the supernode at which it stopped, at most `end`.
  int (*factor_columns)(const SparseFactor& factor, int first, int end, Pivots& rule);
  /// Subtracts the update of a factored panel, whose pivots are d.
  void (*push_panel)(const SparseFactor& factor, const Supernode& node, const double* d);
  /// These solve with LD and with Lᵀ over the supernodes [first, end). x holds one or two `sides`,
  /// with each row's entries adjacent.
  void (*forward)(const SparseFactor& factor, int first, int end, int sides, double* x,
                  double* room);
  void (*backward)(const SparseFactor& factor, int first, int end, int sides, double* x,
                   double* room);
};

/// Those of the level that kernels() has.
const SparseKernels& sparse_kernels();

}  // namespace soccore::detail
