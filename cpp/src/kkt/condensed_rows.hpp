// Rows and small cones with few entries, eliminated by hand: AᵀH⁻¹A joins the block of x.
#pragma once

#include "cones/groups.hpp"
#include "kkt/backend.hpp"
#include "kkt/short_rows.hpp"

namespace soccore::detail {

class CondensedRows {
 public:
  struct Cone {
    int index;  ///< Among the second-order cones, or among the triples.
    int offset;
    int size;
    bool triple;
  };

  /// The zero and nonnegative rows, and the cones, that a back end has to factor itself.
  std::vector<int> kept_rows;
  std::vector<Cone> kept_cones;

  /// Without `condense`, every row and cone is kept.
  CondensedRows(const KktData& data, int parts, bool condense = true);

  /// Lists the block of x's entries off its diagonal, P's among them, in the order of add().
  void list_entries(EntryList& list) const;
  /// Adds those entries at their slots, and sets the block's diagonal at its own.
  void add(const ConeOperator& H, double shift, const int* slots, const int* diagonal_slots,
           double* values);

  /// Moves the condensed rows of a stacked right-hand side into its part for x.
  void reduce(double* rhs);
  /// Replaces those rows by their z, once the part for x holds the solution.
  void expand(double* solution);

 private:
  struct Term {
    int row;
    int column;
    int entry;  // in A
  };

  /// A row of P, with the number of its entries before the diagonal.
  struct CurvedRow {
    int index;
    int before;
  };

  const int* add_curvature(const int* slot, double* values);
  void add_cones(const int* slot, double* values);
  void apply_inverse(int part, double sign, const double* v, double* out);

  const RowMatrix& P_;
  const RowMatrix& A_;
  const ConeOperator* H_ = nullptr;
  int parts_;
  std::vector<CurvedRow> curved_rows_;
  std::vector<std::pair<int, int>> curved_diagonal_;  // each row, and its entry in P
  ShortRows rows_;
  std::vector<Cone> cones_;
  ConeSlices slices_;
  ConeGroups groups_;
  std::array<int, most_threads + 1> triple_bounds_{};  // of each part, in cones_
  // Each part's terms of the cones: those in its rows, and those in its columns.
  std::vector<std::vector<Term>> by_row_, by_column_;
  Vector diagonal_, weighted_;
};

}  // namespace soccore::detail
