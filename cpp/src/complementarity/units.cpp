#include "complementarity/units.hpp"

#include "cones/blocks.hpp"
#include "support/monitor.hpp"

namespace soccore::detail {
namespace {

constexpr int unit_passes = 30;

/// Divides each cone's scale by the root of its lines' mean norm. Returns the largest change.
double rescale_cones(const Cones& cones, const Vector& squares, Vector& scale) {
  double change = 1;
  const auto rescale = [&](int offset, int size) {
    const double mean = squares.segment(offset, size).sum() / size;
    if (!(mean > 0 && std::isfinite(mean))) return;
    const double factor = 1 / std::sqrt(std::sqrt(mean));
    scale.segment(offset, size) *= factor;
    change = std::max({change, factor, 1 / factor});
  };
  for (int i = 0; i < cones.zero; ++i) rescale(i, 1);
  for_each_cone(cones, rescale);
  return change;
}

}  // namespace

Units::Units(const RowMatrix& J, const Cones& cones) : Units(J.rows) {
  Vector by_row(J.rows);
  Vector by_column(J.rows);
  for (int pass = 0; pass < unit_passes; ++pass) {
    if (J.entries() > 100000) poll();
    by_column.setZero();
    for (int i = 0; i < J.rows; ++i) {
      double sum = 0;
      for (int k = J.start[i]; k < J.start[i + 1]; ++k) {
        const double entry = row[i] * J.value[k] * column[J.column[k]];
        sum += entry * entry;
        by_column[J.column[k]] += entry * entry;
      }
      by_row[i] = sum;
    }
    const double change = rescale_cones(cones, by_row, row);
    if (std::max(change, rescale_cones(cones, by_column, column)) < 1.15) break;
  }
}

double imbalance(const RowMatrix& J, const Cones& cones) {
  Vector by_row = Vector::Zero(J.rows);
  Vector by_column = Vector::Zero(J.rows);
  for (int i = 0; i < J.rows; ++i) {
    for (int k = J.start[i]; k < J.start[i + 1]; ++k) {
      by_row[i] += J.value[k] * J.value[k];
      by_column[J.column[k]] += J.value[k] * J.value[k];
    }
  }
  Vector unused = Vector::Ones(J.rows);
  const double root =
      std::max(rescale_cones(cones, by_row, unused), rescale_cones(cones, by_column, unused));
  return root * root;
}

void Units::shrink(double size) {
  if (!(size > 1e-200 && std::isfinite(size))) return;
  row /= size;
  column *= size;
}

}  // namespace soccore::detail
