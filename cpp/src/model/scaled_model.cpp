#include "model/scaled_model.hpp"

#include "cones/blocks.hpp"

namespace soccore::detail {

void Linearisation::lagrangian_gradient(const Vector& duals, Vector& out) const {
  out = -gradient;
  jacobian.add_transposed(duals.data(), out.data());
  out = -out;
}

ScaledModel::ScaledModel(const Model& model, const ModelPoint& point, Scales scales)
    : g_size_(model.cones().size()), h_size_(model.equalities()) {
  cones = model.cones();
  const Cones& given = model.cones();
  const int n = model.variables();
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
  for (const Row& row : rows_) bound.push_back(static_cast<char>(row.source == Source::x));
  rescale(point, std::move(scales));
}

void ScaledModel::rescale(const ModelPoint& point, Scales scales) {
  scales_ = std::move(scales);
  for (Row& row : rows_) {
    if (row.source == Source::x) {
      row.scale = std::copysign(1 / unit(row.index), row.scale);
      continue;
    }
    const Vector& factors = row.source == Source::g ? scales_.g : scales_.h;
    row.scale = factors.size() > 0 ? factors[row.index] : 1;
  }
  linearise(point);
}

Vector ScaledModel::to_user(const Vector& x) const {
  return scales_.units.size() > 0 ? Vector(x.cwiseProduct(scales_.units)) : x;
}

Vector ScaledModel::from_user(const Vector& x) const {
  return scales_.units.size() > 0 ? Vector(x.cwiseQuotient(scales_.units)) : x;
}

void ScaledModel::relax(double amount) {
  for_each_cone(cones, [&](int at, int) {
    if (!is_bound(at)) rows_[at].origin = -amount / std::max(rows_[at].scale, 1.0);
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
  gradient = scales_.objective * point.grad;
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
      if (length >= shortest_run) {
        kernels().combine(length, row.scale, entry, 0, nullptr, value);
      } else {
        for (int k = 0; k < length; ++k) value[k] = row.scale * entry[k];
      }
      at += length;
    }
    jacobian.start[i + 1] = at;
  }
  if (scales_.units.size() == 0) return;
  gradient.array() *= scales_.units.array();
  for (int k = 0; k < at; ++k) jacobian.value[k] *= scales_.units[jacobian.column[k]];
}

bool ScaledModel::hessian(Model& model, const Vector& x, const Vector& duals, RowMatrix& out) {
  unscale(duals, unscaled_);
  if (!model.hessian(x, unscaled_, out)) return false;
  if (scales_.objective == 1 && scales_.units.size() == 0) return true;
  for (int i = 0; i < out.rows; ++i) {
    for (int k = out.start[i]; k < out.start[i + 1]; ++k) {
      out.value[k] *= scales_.objective * unit(i) * unit(out.column[k]);
    }
  }
  return true;
}

void ScaledModel::unscale(const Vector& duals, Multipliers& out) const {
  out.z.setZero(g_size_);
  out.y.setZero(h_size_);
  out.bounds.setZero(jacobian.cols);
  double* const targets[] = {out.z.data(), out.y.data(), out.bounds.data()};
  const double* dual = duals.data();
  for (const Row& row : rows_) {
    targets[static_cast<int>(row.source)][row.index] += row.scale * *dual++ / scales_.objective;
  }
}

Vector ScaledModel::scale(const Multipliers& duals) const {
  const Vector* const sources[] = {&duals.z, &duals.y, &duals.bounds};
  Vector out(jacobian.rows);
  for (int i = 0; i < jacobian.rows; ++i) {
    const Vector& source = *sources[static_cast<int>(rows_[i].source)];
    const bool given = rows_[i].index < source.size();
    out[i] = given ? scales_.objective * source[rows_[i].index] / rows_[i].scale : 0;
    if (i >= cones.zero && is_bound(i)) out[i] = std::max(out[i], 0.0);
  }
  return out;
}

}  // namespace soccore::detail
