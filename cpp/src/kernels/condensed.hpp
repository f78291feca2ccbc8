// Small second-order cones of one pattern, eliminated from the Newton system side by side in vector
// registers. These kernels exist once for each instruction set.
#pragma once

#include "kernels/pairs.hpp"

namespace soccore::detail {

/// Cones up to this size are handled as dense blocks, and larger ones as diagonal plus low rank.
inline constexpr int small_cone = 6;
inline constexpr int most_cone_terms = 2 * small_cone - 1;

/// Up to most_lanes cones whose rows have the same lengths. The last fills the spare lanes.
struct ConeBatch {
  int count;
  int size;
  int terms;                            ///< The entries of each cone.
  unsigned char rows[most_cone_terms];  ///< The cone's row that each of them is in.
  int offsets[most_lanes];              ///< Each cone's first row.
  int indices[most_lanes];              ///< Its index among the cones.
  /// For each term, the column of each lane.
  const int* columns;
  /// By lanes too: each term's entry, the inverse's three eigenvalues, and the axis.
  double* numbers;
};

/// The doubles that a batch keeps.
static inline int batch_numbers(int size, int terms) { return most_lanes * (terms + size + 2); }

/// The matrix and the operator H, as RowMatrix and ConeOperator hold them.
struct CondensedData {
  const int* start;
  const double* value;
  const double* axes;
  const BlockSpectrum* blocks;
};

struct CondensedKernels {
  /// Adds AᵀH⁻¹A, and keeps what the other two need. A term's square goes to `diagonal`, and its
  /// product with each earlier term to the next slot, a lane at a time. Returns the slot after
  /// those.
  const int* (*add)(const ConeBatch* first, const ConeBatch* end, const CondensedData& data,
                    const int* slot, double* values, double* diagonal);
  /// x += AᵀH⁻¹z
  void (*reduce)(const ConeBatch* first, const ConeBatch* end, const double* z, double* x);
  /// z = H⁻¹(Ax − z)
  void (*expand)(const ConeBatch* first, const ConeBatch* end, const double* x, double* z);
};

/// Those of the level that kernels() has.
const CondensedKernels& condensed_kernels();

}  // namespace soccore::detail
