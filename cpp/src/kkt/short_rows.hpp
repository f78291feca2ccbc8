// Nonnegative rows with at most two entries, eliminated from the Newton system by hand.
#pragma once

#include <array>

#include "linalg/graph.hpp"
#include "linalg/row_matrix.hpp"

namespace soccore::detail {

/// The members do their share of what CondensedRows's do.
class ShortRows {
 public:
  static constexpr int most_entries = 2;

  /// Takes the short ones among the rows [first, end).
  ShortRows(const RowMatrix& A, int first, int end, int parts);

  void list_entries(EntryList& list) const;
  const int* add(const Vector& H, const int* slot, double* values, double* diagonal);
  void reduce(double* x, const double* z) const;
  void expand(const double* x, double* z) const;

 private:
  /// Adjacent rows that bound adjacent variables.
  struct Stretch {
    int row;
    int column;
    int length;
    int stored;  // where it starts in inverses_
  };
  template <int Entries>
  struct Row {
    int row;
    std::array<int, Entries> columns{};
    std::array<double, Entries> entries{};
    double inverse = 0;
  };

  template <class Self, class Visit>
  static void each_list(Self& self, const Visit& visit) {
    visit(self.empty_);
    visit(self.single_);
    visit(self.double_);
  }
  template <class Visit>
  void each_stretch(int part, const Visit& visit) const;

  const RowMatrix& A_;
  int parts_;
  std::vector<Stretch> stretches_;
  Vector inverses_;
  std::vector<Row<0>> empty_;
  std::vector<Row<1>> single_;
  std::vector<Row<2>> double_;
};

}  // namespace soccore::detail
