// Rows and small cones with few entries, eliminated by hand: AᵀH⁻¹A joins the block of x.
#pragma once

#include "kkt/backend.hpp"
#include "kkt/short_cones.hpp"
#include "kkt/short_rows.hpp"

namespace soccore::detail {

class CondensedRows {
 public:
  /// The zero and nonnegative rows, and the cones, that a back end has to factor itself.
  std::vector<int> kept_rows;
  std::vector<PlacedCone> kept_cones;

  /// Without `condense`, every row and cone is kept.
  CondensedRows(const KktData& data, int parts, bool condense = true);

  /// Lists the entries of the block of x that need a slot, P's among them, in the order of add().
  void list_entries(EntryList& list) const;
  /// Adds those entries at their slots, and the block's diagonal at its own.
  void add(const ConeOperator& H, double shift, const int* slots, const int* diagonal_slots,
           double* values);

  /// Moves the condensed rows of a stacked right-hand side into its part for x.
  void reduce(double* rhs);
  /// Replaces those rows by their z, once the part for x holds the solution.
  void expand(double* solution) const;

 private:
  /// A row of P, with the number of its entries before the diagonal.
  struct CurvedRow {
    int index;
    int before;
  };

  const int* add_curvature(const int* slot, double* values);

  const RowMatrix& P_;
  const RowMatrix& A_;
  std::vector<CurvedRow> curved_rows_;
  std::vector<std::pair<int, int>> curved_diagonal_;  // each row, and its entry in P
  ShortRows rows_;
  ShortCones cones_;
  Vector diagonal_;
};

}  // namespace soccore::detail
