// Small cones with few entries, eliminated from the Newton system by hand.
#pragma once

#include "cones/cone_operator.hpp"
#include "kernels/condensed.hpp"
#include "linalg/graph.hpp"
#include "linalg/row_matrix.hpp"

namespace soccore::detail {

struct PlacedCone {
  int index;  ///< Among the second-order cones, or among the triples.
  int offset;
  int size;
  bool triple;
};

/// The members do their share of what CondensedRows's do.
class ShortCones {
 public:
  ShortCones(const RowMatrix& A, int parts) : A_(A), parts_(parts) {}
  ShortCones(const ShortCones&) = delete;
  ShortCones& operator=(const ShortCones&) = delete;

  /// Takes cones of at most small_cone rows and most_cone_terms entries.
  void assign(const std::vector<PlacedCone>& cones);

  void list_entries(EntryList& list) const;
  void add(const ConeOperator& H, const int* slot, double* values, double* diagonal);
  void reduce(double* x, const double* z);
  void expand(const double* x, double* z) const;

 private:
  void store_batches();
  void apply_inverse(const PlacedCone& cone, const double* v, double* out) const;

  const RowMatrix& A_;
  const ConeOperator* H_ = nullptr;
  int parts_;
  std::vector<ConeBatch> batches_;  // which point into the next two
  std::vector<int> columns_;
  Vector numbers_;
  Matrix sums_;                     // what each part but the first adds to x
  std::vector<PlacedCone> others_;  // triples, and cones of one row
};

}  // namespace soccore::detail
