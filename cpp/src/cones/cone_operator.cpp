#include "cones/cone_operator.hpp"

#include <climits>

#include "support/check.hpp"

namespace soccore::detail {

void ConeOperator::set_identity(const Cones& cones) {
  rows.setZero(cones.size());
  rows.segment(cones.zero, cones.nonneg).setOnes();
  blocks.assign(cones.soc.size(), {});
  for_each_soc(cones, [&](int, int offset, int size) {
    if (size > 1) rows[offset + 1] = 1;
  });
}

double ConeOperator::set_axis(int offset, const double* v, int size) {
  const double norm = tail_norm(v, size);
  for (int i = 1; i < size; ++i) rows[offset + i] = norm > 0 ? v[i] / norm : i == 1;
  return norm;
}

void ConeOperator::set_nesterov_todd(const Cones& cones, const double* s, const double* z) {
  if (rows.size() != cones.size() || blocks.size() != cones.soc.size()) set_identity(cones);
  for (int i = cones.zero; i < cones.zero + cones.nonneg; ++i) rows[i] = s[i] / z[i];
  for_each_soc(cones, [&](int index, int offset, auto size) {
    blocks[index] = nesterov_todd_block(s + offset, z + offset, size, &rows[offset]).squared();
  });
}

void ConeOperator::apply(const Cones& cones, const double* v, double* out) const {
  for (int i = 0; i < cones.zero + cones.nonneg; ++i) out[i] = rows[i] * v[i];
  for_each_soc(cones, [&](int index, int offset, auto size) {
    apply_block(blocks[index], &rows[offset], v + offset, size, out + offset);
  });
}

void ConeOperator::apply_inverse(const Cones& cones, const double* v, double* out) const {
  std::fill_n(out, cones.zero, 0.0);
  for (int i = cones.zero; i < cones.zero + cones.nonneg; ++i) out[i] = v[i] / rows[i];
  for_each_soc(cones, [&](int index, int offset, auto size) {
    apply_block(blocks[index].inverse(), &rows[offset], v + offset, size, out + offset);
  });
}

SparseMatrix ConeOperator::to_matrix(const Cones& cones) const {
  const int scalars = cones.zero + cones.nonneg;
  double entries = scalars;
  for (const int size : cones.soc) entries += static_cast<double>(size) * size;
  require(entries < INT_MAX / 4, "cones: their dense blocks would hold ", entries, " entries");
  SparseMatrix matrix(rows.size(), rows.size());
  matrix.reserve(static_cast<Eigen::Index>(entries));
  for (int i = 0; i < scalars; ++i) {
    matrix.startVec(i);
    matrix.insertBack(i, i) = rows[i];
  }
  Vector column;
  for_each_soc(cones, [&](int index, int offset, int size) {
    for (int j = 0; j < size; ++j) {
      column = Vector::Unit(size, j);
      apply_block(blocks[index], &rows[offset], column.data(), size, column.data());
      matrix.startVec(offset + j);
      for (int i = 0; i < size; ++i) matrix.insertBack(offset + i, offset + j) = column[i];
    }
  });
  matrix.finalize();
  return matrix;
}

}  // namespace soccore::detail
