#include "kernels/cone_lanes.hpp"

namespace soccore::detail {
namespace {

/// A cone's frame ends with the reciprocals of the root of λ's determinant, of λ₀, and of their
/// sum.
enum Framed { w_upper, w_lower, w_rest, per_length, per_head, per_sum };

template <bool IsX>
HalfSummary summarise_half(const HalfIterate given) {
  Pack residual{}, user_residual{}, terms{}, user_terms{}, homogeneous{}, curvature{}, drift{};
  Pack largest{}, total{}, squares{}, slack_squares{}, linear{}, quadratic{}, overlap{};
  const auto raise = [](Pack& bound, Pack value) { bound = larger(bound, magnitude(value)); };
  for_rows(0, given.size, [&](auto rows) __attribute__((always_inline)) {
    const Pack v = rows.get(given.variable);
    const Pack extra = rows.get(given.extra);
    const Pack constant = rows.get(given.constant);
    const Pack unit = rows.get(given.unit);
    const Pack product = rows.get(given.residual);
    const Pack r = product + extra + (IsX ? constant : -constant);
    rows.put(given.residual, r);
    Pack term = magnitude(product);
    if constexpr (IsX) {
      raise(homogeneous, product);
      raise(curvature, extra);
      raise(term, extra);
      raise(term, constant);
    } else {
      raise(homogeneous, product + extra);
      slack_squares += extra * extra;
    }
    raise(residual, r);
    raise(user_residual, r * unit);
    raise(terms, term);
    raise(user_terms, term * unit);
    raise(drift, r - given.expected * rows.get(given.last));
    raise(largest, v);
    total += magnitude(v);
    squares += v * v;
    linear += v * constant;
    quadratic += v * extra;
    overlap += v * r;
  });
  return {largest_lane(residual),
          largest_lane(user_residual),
          largest_lane(terms),
          largest_lane(user_terms),
          largest_lane(homogeneous),
          largest_lane(curvature),
          largest_lane(drift),
          largest_lane(largest),
          sum(total),
          sum(squares),
          sum(slack_squares),
          sum(linear),
          sum(quadratic),
          sum(overlap)};
}

HalfSummary summarise(const HalfIterate& half) {
  return half.is_x ? summarise_half<true>(half) : summarise_half<false>(half);
}

template <class Cone>
Spectrum<typename Cone::Entry> scaling_of(const Cone& cone) {
  return {cone.framed(w_upper), cone.framed(w_lower), cone.framed(w_rest)};
}

/// As a product, so that it keeps its digits near the boundary.
template <class V>
auto determinant_root(const V& v, int size) {
  const auto norm = square_root(tail_dot(v, v, size));
  return square_root((v[0] - norm) * (v[0] + norm));
}

/// Solves λ∘v = the given v.
template <class Cone, class Lambda, class V>
void divide_by(const Cone& cone, const Lambda& lambda, V& v) {
  const auto head = (lambda[0] * v[0] - tail_dot(lambda, v, cone.size)) * cone.framed(per_length) *
                    cone.framed(per_length);
  const auto scale = cone.framed(per_head);
  for (int i = 1; i < cone.size; ++i) v[i] = (v[i] - head * lambda[i]) * scale;
  v[0] = head;
}

/// Minus the smallest eigenvalue of a step, in the frame where λ is e.
template <class Cone, class Lambda, class V>
auto pace_of(const Cone& cone, const Lambda& lambda, const V& step) {
  const auto head =
      (lambda[0] * step[0] - tail_dot(lambda, step, cone.size)) * cone.framed(per_length);
  const auto squares = cone.tail_distance(step, (head + step[0]) * cone.framed(per_sum), lambda);
  return (square_root(squares) - head) * cone.framed(per_length);
}

void scale(const Pairs& given) {
  const Pairs p = given;
  for_rows(p.first_row, p.end_row, [&](auto rows) {
    const Pack inverse = 1 / rows.get(p.z, 1);
    rows.put(p.lambda, inverse);
    rows.put(p.axes, rows.get(p.s) * inverse);
  });
  for_cones(p, [&](const auto& cone) {
    const int size = cone.size;
    const auto s = cone.get(p.s);
    const auto z = cone.get(p.z);
    const auto s_root = determinant_root(s, size);
    const auto z_root = determinant_root(z, size);
    const auto s_scale = 1 / s_root;
    const auto z_scale = 1 / z_root;
    const auto overlap = (s[0] * z[0] + tail_dot(s, z, size)) * s_scale * z_scale;
    auto axis = cone.fresh(p.axes);
    const auto root = nesterov_todd_block(s, s_root, z, z_root, size, axis);
    cone.put(p.axes, axis);
    cone.put(p.blocks, root.squared());
    // λ = Wz, in a form that adds positive numbers where applying W would cancel.
    const auto gamma = square_root(0.5 + 0.5 * larger(overlap, 1.0));
    const auto s_head = s[0] * s_scale;
    const auto z_head = z[0] * z_scale;
    const auto length = root.rest * z_root;
    const auto share = length / (s_head + z_head + 2 * gamma);
    const auto s_weight = (gamma + z_head) * s_scale * share;
    const auto z_weight = (gamma + s_head) * z_scale * share;
    auto lambda = cone.fresh(p.lambda);
    lambda[0] = gamma * length;
    for (int i = 1; i < size; ++i) lambda[i] = s_weight * s[i] + z_weight * z[i];
    cone.put(p.lambda, lambda);
    const auto common = 1 / (length * gamma * (gamma + 1));
    cone.set_framed(w_upper, root.upper);
    cone.set_framed(w_lower, root.lower);
    cone.set_framed(w_rest, root.rest);
    cone.set_framed(per_length, common * gamma * (gamma + 1));
    cone.set_framed(per_head, common * (gamma + 1));
    cone.set_framed(per_sum, common * gamma);
  });
}

double aim(const Pairs& given, const ScaledStep& given_step, double centre, double weight) {
  const Pairs p = given;
  const ScaledStep step = given_step;
  Pack total{};
  for_rows(p.first_row, p.end_row, [&](auto rows) {
    const Pack product = rows.get(p.s, 1) * rows.get(p.z, 1);
    const Pack second = rows.get(step.ds) * rows.get(step.dz);
    rows.put(step.quotient, centre / product - 1 - weight * second);
    total += product * second;
  });
  for_cones(p, [&](const auto& cone) {
    const auto lambda = cone.get(p.lambda);
    auto out = cone.fresh(step.quotient);
    jordan_product(cone.get(step.ds), cone.get(step.dz), cone.size, out);
    total += cone.widen(out[0]);
    for (int i = 0; i < cone.size; ++i) out[i] *= -weight;
    out[0] += centre;
    divide_by(cone, lambda, out);
    for (int i = 0; i < cone.size; ++i) out[i] -= lambda[i];
    cone.put(step.quotient, out);
  });
  return sum(total);
}

double recentre(const Pairs& given, const ScaledStep& given_from, double length, double low,
                double high, const ScaledStep& to) {
  const Pairs p = given;
  const ScaledStep from = given_from;
  const auto change = [=](auto product) { return centring_change(product, low, high); };
  Pack total{};
  for_rows(p.first_row, p.end_row, [&](auto rows) {
    const Pack product = rows.get(p.s, 1) * rows.get(p.z, 1);
    const Pack wanted =
        change(product * (1 + length * rows.get(from.ds)) * (1 + length * rows.get(from.dz)));
    rows.put(to.quotient, rows.get(from.quotient) + wanted / product);
    total += rows.only(wanted);
  });
  for_cones(p, [&](const auto& cone) {
    const int size = cone.size;
    const auto lambda = cone.get(p.lambda);
    const auto ahead = [&](const double* step, double* room) {
      const auto moves = cone.get(step);
      auto point = cone.fresh(room);
      for (int i = 0; i < size; ++i) point[i] = lambda[i] + length * moves[i];
      return point;
    };
    auto out = cone.fresh(to.quotient);
    jordan_product(ahead(from.ds, to.ds), ahead(from.dz, to.dz), size, out);
    map_spectrum(out, square_root(tail_dot(out, out, size)), size, out, change);
    total += cone.widen(out[0]);
    divide_by(cone, lambda, out);
    const auto quotient = cone.get(from.quotient);
    for (int i = 0; i < size; ++i) out[i] += quotient[i];
    cone.put(to.quotient, out);
  });
  return sum(total);
}

void write_rhs(const Pairs& given, const double* quotient, double eta, const double* residual,
               double* rhs) {
  const Pairs p = given;
  for_rows(p.first_row, p.end_row, [&](auto rows) {
    rows.put(rhs, -eta * rows.get(residual) - rows.get(p.s) * rows.get(quotient));
  });
  for_cones(p, [&](const auto& cone) {
    // Wλ is s, which is known better than W can give it.
    const auto wanted = cone.get(quotient);
    const auto lambda = cone.get(p.lambda);
    auto out = cone.fresh(rhs);
    for (int i = 0; i < cone.size; ++i) out[i] = wanted[i] + lambda[i];
    apply_block(scaling_of(cone), cone.get(p.axes), out, cone.size, out);
    const auto s = cone.get(p.s);
    const auto r = cone.get(residual);
    for (int i = 0; i < cone.size; ++i) out[i] = s[i] - out[i] - eta * r[i];
    cone.put(rhs, out);
  });
}

double measure(const Pairs& given, const double* change, double theta, const ScaledStep& given_step,
               double pace) {
  const Pairs p = given;
  const ScaledStep step = given_step;
  Pack fastest = Pack{} + pace;
  for_rows(p.first_row, p.end_row, [&](auto rows) {
    const Pack dz = rows.get(change) * rows.get(p.lambda) + theta;
    const Pack ds = rows.get(step.quotient) - dz;
    rows.put(step.dz, dz);
    rows.put(step.ds, ds);
    fastest = larger(fastest, rows.only(larger(-ds, -dz)));
  });
  for_cones(p, [&](const auto& cone) {
    const auto lambda = cone.get(p.lambda);
    const auto quotient = cone.get(step.quotient);
    auto dz = cone.fresh(step.dz);
    auto ds = cone.fresh(step.ds);
    apply_block(scaling_of(cone), cone.get(p.axes), cone.get(change), cone.size, dz);
    for (int i = 0; i < cone.size; ++i) dz[i] += theta * lambda[i];
    for (int i = 0; i < cone.size; ++i) ds[i] = quotient[i] - dz[i];
    cone.put(step.dz, dz);
    cone.put(step.ds, ds);
    fastest =
        larger(fastest, cone.widen(larger(pace_of(cone, lambda, dz), pace_of(cone, lambda, ds))));
  });
  return largest_lane(fastest);
}

void move(const Pairs& given, const double* last, const double* ds, double length, double shrink) {
  const Pairs p = given;
  for_rows(p.first_row, p.end_row, [&](auto rows) {
    rows.put(p.s, rows.get(last) * (1 + length * rows.get(ds)) * shrink);
  });
  for_cones(p, [&](const auto& cone) {
    auto s = cone.fresh(p.s);
    apply_block(scaling_of(cone), cone.get(p.axes), cone.get(ds), cone.size, s);
    const auto before = cone.get(last);
    for (int i = 0; i < cone.size; ++i) s[i] = (before[i] + length * s[i]) * shrink;
    keep_inside(s, cone.size);
    cone.put(p.s, s);
    auto z = cone.edit(p.z);
    keep_inside(z, cone.size);
    cone.put(p.z, z);
  });
}

}  // namespace

#define SOCCORE_TABLE_OF(level)                                                \
  extern const PairKernels level##_pair_kernels;                               \
  const PairKernels level##_pair_kernels = {summarise, scale,   aim, recentre, \
                                            write_rhs, measure, move}
#define SOCCORE_TABLE(level) SOCCORE_TABLE_OF(level)
SOCCORE_TABLE(SOCCORE_LEVEL);

}  // namespace soccore::detail
