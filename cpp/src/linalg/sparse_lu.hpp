// Multifrontal LU of a sparse unsymmetric matrix, on the pattern of the matrix plus its transpose.
#pragma once

#include <vector>

#include "linalg/graph.hpp"
#include "soccore/types.hpp"

namespace soccore::detail {

/// Pivots are sought within a front only, so the pattern of the factors is fixed. That suits a
/// matrix whose symmetric part is definite; for any other, use the factors as a preconditioner.
class SparseLu {
 public:
  /// Takes compressed rows of square blocks of `block` rows, whose entries may repeat and then add
  /// up. It keeps its analysis when the pattern is the last one. Returns false, and leaves nothing
  /// to factor, when the factors would have more than 2·10⁸ entries.
  bool analyse(const std::vector<int>& start, const std::vector<int>& column, int block = 1);

  /// `values` holds the blocks in the pattern's order, each by columns.
  void factor(const double* values);
  void solve(double* x);

  /// Of the matrix that was factored last.
  int determinant_sign() const;

  /// The multiplications of one factorisation.
  double work() const { return work_; }

 private:
  /// Counted in blocks. Its rows are rows_[rows..rows + size), and the first `pivots` are its own.
  struct Front {
    int first = 0;
    int pivots = 0;
    int size = 0;
    int parent = -1;
    size_t rows = 0;
    size_t factors = 0;
  };
  /// Where one block of the matrix goes in its front.
  struct Entry {
    int source, row, col;
  };

  void find_fronts(const Elimination& elimination);
  void find_rows(const Graph& graph);
  void place_entries();
  template <class Size>
  void assemble(int index, const double* values, Size block);
  template <class Size>
  void substitute(double* x, Size block);

  std::vector<int> start_, column_;
  int block_ = 0;
  bool analysed_ = false;
  bool fits_ = false;
  double work_ = 0;

  std::vector<int> order_, position_, front_of_;
  std::vector<Front> fronts_;
  std::vector<int> rows_;
  /// Beside rows_: each row's place in the parent's front.
  std::vector<int> places_;
  std::vector<Entry> entries_;
  std::vector<int> entry_start_;

  Vector factors_, front_, local_;
  std::vector<double> updates_, scratch_;
  std::vector<int> pending_, swaps_;
};

}  // namespace soccore::detail
