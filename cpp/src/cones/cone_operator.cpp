#include "cones/cone_operator.hpp"

#include <climits>

#include "cones/nonsymmetric.hpp"
#include "support/check.hpp"

namespace soccore::detail {
namespace {

void write_lower(const Eigen::Matrix3d& matrix, double* out) {
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j <= i; ++j) *out++ = matrix(i, j);
  }
}

}  // namespace

void TripleBlock::apply(const double* v, double* out) const {
  const Triple half = root.transpose() * triple_at(v);
  triple_at(out) = root * half;
}

void TripleBlock::apply_inverse(const double* v, double* out) const {
  const Triple half = inverse_root * triple_at(v);
  triple_at(out) = inverse_root.transpose() * half;
}

void TripleBlock::write(double* out) const {
  Eigen::Matrix3d block = root * root.transpose();
  block.diagonal() *= 1 + 4e-16;  // which keeps it positive definite through rounding
  write_lower(block, out);
}

void TripleBlock::write_inverse(double* out) const {
  write_lower(inverse_root.transpose() * inverse_root, out);
}

/// Hestenes's rotations make the root's columns orthogonal. Unlike an eigensolver for the block,
/// they leave the shortest one its digits.
double TripleBlock::split(Triple& u, Triple& v) const {
  constexpr int sweeps = 5;
  Triple columns[] = {root.col(0), root.col(1), root.col(2)};
  for (int k = 0; k < 3 * sweeps; ++k) {
    Triple& a = columns[k % 3];
    Triple& b = columns[(k + 1) % 3];
    const double overlap = a.dot(b);
    if (std::abs(overlap) <= 1e-15 * a.norm() * b.norm()) continue;
    const double cotangent = (b.squaredNorm() - a.squaredNorm()) / (2 * overlap);
    const double t = 1 / (cotangent + std::copysign(std::hypot(1.0, cotangent), cotangent));
    const double c = 1 / std::sqrt(1 + t * t);
    const Triple turned = c * (a - t * b);
    b = c * (b + t * a);
    a = turned;
  }
  for (int k = 1; k < 3; ++k) {
    if (columns[k].squaredNorm() < columns[0].squaredNorm()) columns[k].swap(columns[0]);
  }
  const double base = columns[0].squaredNorm();
  u = std::sqrt(1 - base / columns[1].squaredNorm()) * columns[1];
  v = std::sqrt(1 - base / columns[2].squaredNorm()) * columns[2];
  return base;
}

void ConeOperator::set_identity(const Cones& cones) {
  rows.setZero(cones.size());
  rows.segment(cones.zero, cones.nonneg).setOnes();
  blocks.assign(cones.soc.size(), {});
  triples.assign(cones.nonsymmetric(), {});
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
  for_each_triple(cones, [&](int index, int offset, TripleCone) {
    triples[index].apply(v + offset, out + offset);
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
