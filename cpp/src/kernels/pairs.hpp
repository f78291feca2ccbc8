// The vector work of an interior-point step on the pairs s, z of nonnegative rows and second-order
// cones. It exists once for each instruction set, and takes small cones side by side in registers.
#pragma once

#include "kernels/cone_formulas.hpp"

namespace soccore::detail {

/// Cones up to this size go side by side, as many as the widest register has lanes.
inline constexpr int largest_batched_cone = 8;
inline constexpr int most_lanes = 8;

/// Cones of one size, at the places [first, end) of a list. If they go side by side, the list then
/// repeats the last of them up to a multiple of most_lanes.
struct ConeGroup {
  int size;
  int first;
  int end;
  bool batched;
};

/// What each cone keeps of its scaling: the spectrum of W, and three figures of λ = Wz.
inline constexpr int frame_entries = 6;

/// Some of the rows and cones, with their scaling. Vectors are indexed by the rows of A.
struct Pairs {
  int first_row;
  int end_row;
  const ConeGroup* groups;
  const ConeGroup* end_group;
  const int* offsets;  ///< By place, each cone's first row.
  const int* indices;  ///< By place, its index among the cones.
  double* s;
  double* z;
  double* lambda;  ///< Wz; on nonnegative rows, 1/z.
  double* axes;    ///< With `blocks`, H = W² as a ConeOperator holds it.
  BlockSpectrum* blocks;
  double* frames;  ///< frame_entries for each place
};

struct ScaledStep {
  /// W⁻¹ds and W·dz; on nonnegative rows, ds/s and dz/z.
  double* ds;
  double* dz;
  /// λ \ t for the change t wanted in λ∘λ; on nonnegative rows, t/(sz).
  double* quotient;
};

/// Sizes and inner products of half an iterate: x with the dual residual, or z with the primal one.
/// Sizes are largest entries, and `user` ones are in the user's units.
struct HalfSummary {
  double residual, user_residual;
  double terms, user_terms;      ///< Of Px, c and Aᵀz, or of Ax.
  double homogeneous;            ///< The residual without c and Px, or without b.
  double curvature;              ///< Px
  double drift;                  ///< The residual less what the last step aimed at.
  double largest, sum, squares;  ///< Of x or z.
  double slack_squares;          ///< sᵀs
  double linear;                 ///< cᵀx or bᵀz
  double quadratic;              ///< xᵀPx or sᵀz
  double overlap;                ///< xᵀrx or zᵀrz

  void operator+=(const HalfSummary& other);
};

struct HalfIterate {
  bool is_x;
  int size;
  const double* variable;
  const double* extra;     ///< Px beside x, and s beside z.
  const double* constant;  ///< c or b
  const double* unit;      ///< The user's residual over the scaled one.
  const double* last;      ///< The residual should be `expected` times this.
  double expected;
  double* residual;  ///< Comes as Aᵀz or Ax, and is completed.
};

struct PairKernels {
  HalfSummary (*summarise)(const HalfIterate& half);
  /// Works out the scaling from s and z.
  void (*scale)(const Pairs& pairs);
  /// Sets t = centre·e − λ∘λ − weight·ds∘dz, and returns the sum of dsᵀdz.
  double (*aim)(const Pairs& pairs, const ScaledStep& step, double centre, double weight);
  /// Adds to t what brings the products at this length into [low, high], or lowers them by `high`.
  /// Returns the sum of the changes, and spoils the ds and dz of `to`.
  double (*recentre)(const Pairs& pairs, const ScaledStep& from, double length, double low,
                     double high, const ScaledStep& to);
  /// out = −η·residual − W·quotient
  void (*write_rhs)(const Pairs& pairs, const double* quotient, double eta, const double* residual,
                    double* out);
  /// Fills in a step from its quotient and its change θz + dz. Returns the reciprocal of its length
  /// to the boundary, or `pace` if that is larger.
  double (*measure)(const Pairs& pairs, const double* dz, double theta, const ScaledStep& step,
                    double pace);
  /// s = shrink·(last + length·W·ds), with s and z kept inside their cones.
  void (*move)(const Pairs& pairs, const double* last, const double* ds, double length,
               double shrink);
};

/// The change that recentre() asks of one product.
template <class T>
[[gnu::always_inline]] inline T centring_change(T product, double low, double high) {
  return larger(product < low ? low - product : product > high ? high - product : T{}, -high);
}

/// Those of the level that kernels() has.
const PairKernels& pair_kernels();

}  // namespace soccore::detail
