// Units in which a complementarity problem is balanced.
#pragma once

#include "linalg/row_matrix.hpp"
#include "soccore/cones.hpp"

namespace soccore::detail {

/// The balanced problem has the variables x/column and the values row·F. Each cone allows one
/// factor on x and another on F.
struct Units {
  Vector row;
  Vector column;

  /// The user's own.
  explicit Units(int size = 0) : row(Vector::Ones(size)), column(row) {}
  /// Ruiz's passes, on the mean norms of each cone's rows and columns of J.
  Units(const RowMatrix& J, const Cones& cones);

  /// Divides both the balanced x and F by `size`, unless that is zero or not finite.
  void shrink(double size);
};

/// The largest factor by which the mean norm of a cone's rows or columns, if not 0, differs from 1.
double imbalance(const RowMatrix& J, const Cones& cones);

}  // namespace soccore::detail
