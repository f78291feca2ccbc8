#include "nonlinear/scaled_model.hpp"

#include "cones/blocks.hpp"

namespace soccore::detail {
namespace {

/// A steep function is scaled down. A flat one is scaled up only if it is small too, because a
/// start may happen to lie near a stationary point.
double balancing_scale(double slope, double value) {
  constexpr double steepest = 100;
  constexpr double flattest = 0.1;
  if (slope > steepest) return std::max(steepest / slope, 1e-30);
  const double size = std::max(slope, value);
  return slope > 0 && size < flattest ? std::min(flattest / size, 1e6) : 1;
}

}  // namespace

ScaledModel::ScaledModel(const Model& model, const ModelPoint& point, bool rescale)
    : cones(model.problem().cones), g_size_(cones.size()), h_size_(model.equalities()) {
  const Cones& given = model.problem().cones;
  const int n = model.problem().n;
  const Vector& lower = model.lower();
  const Vector& upper = model.upper();
  rows_.reserve(g_size_ + h_size_);
  for (int i = 0; i < h_size_; ++i) rows_.push_back({Source::h, i});
  for (int j = 0; j < n; ++j) {
    if (lower[j] == upper[j]) rows_.push_back({Source::x, j, 1, lower[j]});
  }
  cones.zero += static_cast<int>(rows_.size());
  for (int i = 0; i < given.zero + given.nonneg; ++i) rows_.push_back({Source::g, i});
  for (int j = 0; j < n; ++j) {
    if (lower[j] == upper[j]) continue;
    if (lower[j] > -infinity) rows_.push_back({Source::x, j, 1, lower[j]});
    if (upper[j] < infinity) rows_.push_back({Source::x, j, -1, upper[j]});
  }
  cones.nonneg = static_cast<int>(rows_.size()) - cones.zero;
  for (int i = given.zero + given.nonneg; i < g_size_; ++i) rows_.push_back({Source::g, i});
  linearise(point);
  if (rescale) balance(point);
}

double ScaledModel::steepest_slope(int first, int size) const {
  const int at = jacobian.start[first];
  return largest_entry(jacobian.value.data() + at, jacobian.start[first + size] - at);
}

bool ScaledModel::is_outgrown(const ModelPoint& point, const Vector& values) const {
  constexpr double small = 1e-2;
  bool outgrown = objective_scale < small && largest_entry(gradient) < small &&
                  objective_scale * std::abs(point.f) < small;
  const auto inspect = [&](int first, int size) {
    outgrown |= rows_[first].scale < small && steepest_slope(first, size) < small &&
                largest_entry(values.data() + first, size) < small;
  };
  for (int i = 0; i < cones.zero; ++i) inspect(i, 1);
  for_each_cone(cones, inspect);
  return outgrown;
}

void ScaledModel::balance(const ModelPoint& point) {
  Vector values;
  stack(point, values);
  const double before = objective_scale;
  objective_scale = balancing_scale(largest_entry(point.grad), std::abs(point.f));
  bool changed = objective_scale != before;
  const auto balance_rows = [&](int first, int size) {
    if (is_bound(first)) return;
    const double old = rows_[first].scale;
    const double scale = balancing_scale(steepest_slope(first, size) / old,
                                         largest_entry(values.data() + first, size) / old);
    for (int i = first; i < first + size; ++i) rows_[i].scale = scale;
    changed |= scale != old;
  };
  for (int i = 0; i < cones.zero; ++i) balance_rows(i, 1);
  for_each_cone(cones, balance_rows);
  if (changed) linearise(point);
}

void ScaledModel::relax(double amount) {
  for_each_cone(cones, [&](int at, int) {
    if (!is_bound(at)) rows_[at].origin = -amount;
  });
}

void ScaledModel::stack(const ModelPoint& point, Vector& values) const {
  const double* const sources[] = {point.g.data(), point.h.data(), point.x.data()};
  values.resize(static_cast<Eigen::Index>(rows_.size()));
  double* value = values.data();
  for (const Row& row : rows_) {
    *value++ = row.scale * (sources[static_cast<int>(row.source)][row.index] - row.origin);
  }
}

void ScaledModel::linearise(const ModelPoint& point) {
  gradient = objective_scale * point.grad;
  jacobian.rows = static_cast<int>(rows_.size());
  jacobian.cols = static_cast<int>(point.x.size());
  const size_t bounds = rows_.size() - g_size_ - h_size_;
  jacobian.start.resize(rows_.size() + 1);
  jacobian.column.resize(bounds + point.g_jac.entries() + point.h_jac.entries());
  jacobian.value.resize(jacobian.column.size());
  int at = 0;
  for (int i = 0; i < jacobian.rows; ++i) {
    const Row row = rows_[i];
    int* column = jacobian.column.data() + at;
    double* value = jacobian.value.data() + at;
    if (row.source == Source::x) {
      *column = row.index;
      *value = row.scale;
      ++at;
    } else {
      const RowMatrix& from = row.source == Source::g ? point.g_jac : point.h_jac;
      const int length = from.length(row.index);
      const double* entry = from.value.data() + from.start[row.index];
      std::copy_n(from.column.data() + from.start[row.index], length, column);
      for (int k = 0; k < length; ++k) value[k] = row.scale * entry[k];
      at += length;
    }
    jacobian.start[i + 1] = at;
  }
}

void ScaledModel::lagrangian_gradient(const Vector& duals, Vector& out) const {
  out = gradient;
  for (int i = 0; i < jacobian.rows; ++i) jacobian.add_row(i, -duals[i], out.data());
}

void ScaledModel::unscale(const Vector& duals, Multipliers& out) const {
  out.z.setZero(g_size_);
  out.y.setZero(h_size_);
  out.bounds.setZero(jacobian.cols);
  double* const targets[] = {out.z.data(), out.y.data(), out.bounds.data()};
  const double* dual = duals.data();
  for (const Row& row : rows_) {
    targets[static_cast<int>(row.source)][row.index] += row.scale * *dual++ / objective_scale;
  }
}

Vector ScaledModel::scale(const Multipliers& duals) const {
  const Vector* const sources[] = {&duals.z, &duals.y, &duals.bounds};
  Vector out(jacobian.rows);
  for (int i = 0; i < jacobian.rows; ++i) {
    const Vector& source = *sources[static_cast<int>(rows_[i].source)];
    const bool given = rows_[i].index < source.size();
    out[i] = given ? objective_scale * source[rows_[i].index] / rows_[i].scale : 0;
    if (i >= cones.zero && is_bound(i)) out[i] = std::max(out[i], 0.0);
  }
  return out;
}

}  // namespace soccore::detail
