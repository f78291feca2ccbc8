// Operations on one second-order cone, and the loops over a product of them.
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "kernels/cone_formulas.hpp"
#include "soccore/cones.hpp"

namespace soccore::detail {

/// Calls visit(offset, size) for each nonnegative row, as a cone of size 1, and each cone.
template <class Visit>
void for_each_cone(const Cones& cones, Visit&& visit) {
  int offset = cones.zero;
  for (int i = 0; i < cones.nonneg; ++i) visit(offset++, 1);
  for (const int size : cones.soc) {
    visit(offset, size);
    offset += size;
  }
}

/// Calls visit(index, offset, size) for a range of second-order cones, whose rows start at
/// `offset`. The commonest sizes arrive as compile-time constants, so that a generic lambda's loops
/// unroll.
template <class Visit>
void for_each_soc(const Cones& cones, int first, int end, int offset, Visit&& visit) {
  for (int index = first; index < end; ++index) {
    const int size = cones.soc[index];
    if (size == 3) {
      visit(index, offset, std::integral_constant<int, 3>{});
    } else if (size == 4) {
      visit(index, offset, std::integral_constant<int, 4>{});
    } else {
      visit(index, offset, size);
    }
    offset += size;
  }
}

template <class Visit>
void for_each_soc(const Cones& cones, Visit&& visit) {
  for_each_soc(cones, 0, static_cast<int>(cones.soc.size()), cones.zero + cones.nonneg, visit);
}

/// ‖v̄‖ of a vector whose squares overflow or underflow.
double rescaled_tail_norm(const double* v, int size);

/// ‖v̄‖
[[gnu::always_inline]] inline double tail_norm(const double* v, int size) {
  const double squares = tail_dot(v, v, size);
  return squares > 1e-290 && squares < 1e290 ? std::sqrt(squares) : rescaled_tail_norm(v, size);
}

/// v₀² − ‖v̄‖², as a product so that it keeps its digits near the boundary.
[[gnu::always_inline]] inline double determinant(const double* v, int size) {
  const double norm = tail_norm(v, size);
  return (v[0] - norm) * (v[0] + norm);
}

/// Solves u∘out = v, given det(u); out may be v.
inline void jordan_divide(const double* u, double det, const double* v, int size, double* out) {
  const double head = (u[0] * v[0] - tail_dot(u, v, size)) / det;
  const double scale = 1 / u[0];
  for (int i = 1; i < size; ++i) out[i] = (v[i] - head * u[i]) * scale;
  out[0] = head;
}

/// Applies a scalar function to the eigenvalues of v; out may be v.
template <class Function>
void map_spectrum(const double* v, int size, double* out, Function&& function) {
  map_spectrum(v, tail_norm(v, size), size, out, function);
}

/// The projection on the cone; out may be v.
inline void project_block(const double* v, int size, double* out) {
  const double norm = tail_norm(v, size);
  const bool inside = v[0] >= norm;
  const double head = inside ? v[0] : std::max(0.5 * (v[0] + norm), 0.0);
  const double scale = inside ? 1 : head > 0 ? head / norm : 0;
  out[0] = head;
  for (int i = 1; i < size; ++i) out[i] = scale * v[i];
}

/// The largest t that keeps v + t·direction in the cone, for v in it.
double block_step(const double* v, const double* direction, int size);

/// The smallest eigenvalue of v over all cones, without the zero rows; infinity if there are none.
double smallest_eigenvalue(const double* v, const Cones& cones);

/// The largest entry of v − project(v), zero rows included: how far v is from K.
double cone_violation(const double* v, const Cones& cones);

/// Moves z into K*, by a projection where the cone is symmetric.
void restore_duals(double* z, const Cones& cones);

/// v += amount·e, where e is the identity of each cone.
void add_identity(double* v, double amount, const Cones& cones);

}  // namespace soccore::detail
