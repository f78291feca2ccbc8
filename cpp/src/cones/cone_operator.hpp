// Symmetric block-diagonal operators that share a Jordan frame with each cone.
#pragma once

#include <vector>

#include "cones/blocks.hpp"

namespace soccore::detail {

/// The dense block of an exponential or a power cone, as root·rootᵀ. Written out, it would hold its
/// small eigenvalue only to the rounding of its largest entry.
struct TripleBlock {
  Eigen::Matrix3d root = Eigen::Matrix3d::Identity();
  Eigen::Matrix3d inverse_root = Eigen::Matrix3d::Identity();

  /// out = block·v; out may be v.
  void apply(const double* v, double* out) const;
  /// out = block⁻¹v; out may be v.
  void apply_inverse(const double* v, double* out) const;
  /// Writes the lower triangle as write_block() does.
  void write(double* out) const;
  void write_inverse(double* out) const;
  /// Returns the `base` for which the block is base·I + uuᵀ + vvᵀ.
  double split(Eigen::Vector3d& u, Eigen::Vector3d& v) const;
};

/// Scalings, Arw(v), quadratic representations and the Jacobians of projections and of smoothing
/// functions all have this form: a multiple of the identity plus rank two, per cone.
struct ConeOperator {
  /// On zero and nonnegative rows, the diagonal. On a cone's tail, its unit axis.
  Vector rows;
  /// One per second-order cone.
  std::vector<BlockSpectrum> blocks;
  /// One per exponential or power cone. Only set_identity() and apply() know of these.
  std::vector<TripleBlock> triples;

  /// The identity on the cones, and 0 on the zero rows.
  void set_identity(const Cones& cones);
  /// Takes a cone's axis from v (any unit vector when v̄ = 0), and returns ‖v̄‖.
  double set_axis(int offset, const double* v, int size);
  /// W², the Nesterov–Todd scaling of interior s and z with W²z = s. Zero rows are left alone.
  void set_nesterov_todd(const Cones& cones, const double* s, const double* z);

  /// out = H·v; out may be v.
  void apply(const Cones& cones, const double* v, double* out) const;
  /// The explicit matrix, with a dense block for each cone.
  SparseMatrix to_matrix(const Cones& cones) const;
};

/// The Nesterov–Todd scaling of one cone, with the determinants worked out.
inline BlockSpectrum nesterov_todd_block(const double* s, const double* z, int size, double* axis) {
  return nesterov_todd_block(s, std::sqrt(determinant(s, size)), z, std::sqrt(determinant(z, size)),
                             size, axis);
}

}  // namespace soccore::detail
