// Formulas on one second-order cone. An operand is anything that gives its entries by index, and an
// entry is a double, or a vector register with one cone in each lane. Everything is inlined, so
// that no instruction set's copy can reach another.
#pragma once

#include <type_traits>

namespace soccore::detail {

template <class T>
[[gnu::always_inline]] inline T square_root(T value) {
  if constexpr (std::is_same_v<T, double>) {
    return __builtin_sqrt(value);
  } else {
    for (unsigned k = 0; k < sizeof(T) / sizeof(double); ++k) value[k] = __builtin_sqrt(value[k]);
    return value;
  }
}

/// The second if it is larger, and else the first, as std::max has it.
template <class T, class U>
[[gnu::always_inline]] inline T larger(T first, U second) {
  return first < second ? second - T{} : first;
}

/// ūᵀv̄: the inner product without the scalar entries.
template <class U, class V>
[[gnu::always_inline]] inline auto tail_dot(const U& u, const V& v, int size) {
  decltype(u[0] * v[0]) even{}, odd{};
  int i = 1;
  for (; i + 1 < size; i += 2) {
    even += u[i] * v[i];
    odd += u[i + 1] * v[i + 1];
  }
  return (i < size ? even + u[i] * v[i] : even) + odd;
}

/// out = u∘v; out may be either operand.
template <class U, class V, class Out>
[[gnu::always_inline]] inline void jordan_product(const U& u, const V& v, int size, Out&& out) {
  const auto u0 = u[0];
  const auto v0 = v[0];
  out[0] = u0 * v0 + tail_dot(u, v, size);
  for (int i = 1; i < size; ++i) out[i] = u0 * v[i] + v0 * u[i];
}

/// Applies a function to the eigenvalues of v, whose tail has this norm; out may be v.
template <class V, class T, class Out, class Function>
[[gnu::always_inline]] inline void map_spectrum(const V& v, T norm, int size, Out&& out,
                                                Function&& function) {
  const T lower = function(v[0] - norm);
  const T upper = function(v[0] + norm);
  const T scale = norm > 0 ? 0.5 * (upper - lower) / norm : T{};
  out[0] = 0.5 * (lower + upper);
  for (int i = 1; i < size; ++i) out[i] = scale * v[i];
}

/// Undoes rounding that has put a point on or over the boundary.
template <class V>
[[gnu::always_inline]] inline void keep_inside(V&& v, int size) {
  const auto squares = tail_dot(v, v, size);
  v[0] = v[0] * v[0] < squares * (1 + 2e-15) ? square_root(squares) * (1 + 1e-15) : v[0];
}

/// The eigenvalues of one block, whose unit axis is w: `upper` along (1, w), `lower` along
/// (1, −w), and `rest` on all that is orthogonal to both. A cone of size 1 has upper = lower.
template <class T>
struct Spectrum {
  T upper = T{} + 1;
  T lower = T{} + 1;
  T rest = T{} + 1;

  [[gnu::always_inline]] Spectrum inverse() const { return {1 / upper, 1 / lower, 1 / rest}; }
  [[gnu::always_inline]] Spectrum squared() const {
    return {upper * upper, lower * lower, rest * rest};
  }
};

using BlockSpectrum = Spectrum<double>;

/// out = block·v, with the axis in axis[1..size); out may be v.
template <class T = double, class Axis, class V, class Out>
[[gnu::always_inline]] inline void apply_block(const Spectrum<T>& block, const Axis& axis,
                                               const V& v, int size, Out&& out) {
  const T along = tail_dot(axis, v, size);
  const T upper = 0.5 * block.upper * (v[0] + along);
  const T lower = 0.5 * block.lower * (v[0] - along);
  const T shift = (upper - lower) - block.rest * along;
  out[0] = upper + lower;
  for (int i = 1; i < size; ++i) out[i] = block.rest * v[i] + shift * axis[i];
}

/// Writes the block's lower triangle row by row: (0, 0), (1, 0), (1, 1), (2, 0) and so on.
template <class T, class Axis>
[[gnu::always_inline]] inline void write_block(const Spectrum<T>& block, const Axis& axis, int size,
                                               T* out) {
  const T mean = 0.5 * (block.upper + block.lower);
  const T skew = 0.5 * (block.upper - block.lower);
  *out++ = mean;
  for (int i = 1; i < size; ++i) {
    *out++ = skew * axis[i];
    for (int j = 1; j <= i; ++j) *out++ = (mean - block.rest) * axis[i] * axis[j];
    out[-1] += block.rest;
  }
}

/// The Nesterov–Todd scaling W of one cone, with Wz = W⁻¹s. It writes the axis. The roots are
/// those of the two determinants.
template <class S, class T, class Z, class Axis>
[[gnu::always_inline]] inline Spectrum<T> nesterov_todd_block(const S& s, T s_root, const Z& z,
                                                              T z_root, int size, Axis&& axis) {
  const T s_scale = 1 / s_root;
  const T z_scale = 1 / z_root;
  for (int i = 1; i < size; ++i) axis[i] = s[i] * s_scale - z[i] * z_scale;
  const T norm = square_root(tail_dot(axis, axis, size));
  const T scale = norm > 1e-150 ? 1 / norm : T{};
  for (int i = 1; i < size; ++i) axis[i] *= scale;
  if (size > 1) axis[1] = norm > 1e-150 ? axis[1] : T{} + 1;
  const T overlap = (s[0] * z[0] + tail_dot(s, z, size)) * s_scale * z_scale;
  const T head = s[0] * s_scale + z[0] * z_scale;
  const T stretch = (head + norm) / square_root(2 + 2 * larger(overlap, 1.0));
  const T eta = square_root(s_root * z_scale);
  return {eta * stretch, eta / stretch, eta};
}

}  // namespace soccore::detail
