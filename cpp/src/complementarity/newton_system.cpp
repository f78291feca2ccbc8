#include "complementarity/newton_system.hpp"

namespace soccore::detail {
namespace {

/// A larger cone enters a sparse matrix as a diagonal and two extra variables, not as a block.
constexpr int largest_explicit_cone = 12;

/// Calls add(row, column, value) for H's entries, row by row, with begin(row) before each row.
/// Larger cones than `largest` get the extra variables (1, ±w)ᵀv, whose rows come last.
template <class Begin, class Add>
void for_each_entry(const Cones& cones, const ConeOperator& H, int largest, Begin&& begin,
                    Add&& add) {
  for (int i = 0; i < cones.zero + cones.nonneg; ++i) {
    begin(i);
    add(i, i, H.rows[i]);
  }
  const int n = cones.size();
  int extra = n;
  for_each_soc(cones, [&](int index, int offset, int size) {
    const BlockSpectrum& block = H.blocks[index];
    const auto frame = [&](int i, double sign) { return i == 0 ? 1 : sign * H.rows[offset + i]; };
    for (int i = 0; i < size; ++i) {
      const int row = offset + i;
      const double upper = 0.5 * (block.upper - block.rest) * frame(i, 1);
      const double lower = 0.5 * (block.lower - block.rest) * frame(i, -1);
      begin(row);
      if (size > largest) {
        add(row, row, block.rest);
        add(row, extra, upper);
        add(row, extra + 1, lower);
        continue;
      }
      for (int j = 0; j < size; ++j) {
        add(row, offset + j, upper * frame(j, 1) + lower * frame(j, -1) + (i == j) * block.rest);
      }
    }
    if (size > largest) extra += 2;
  });
  extra = n;
  for_each_soc(cones, [&](int, int offset, int size) {
    if (size <= largest) return;
    for (const double sign : {1.0, -1.0}) {
      begin(extra);
      for (int j = 0; j < size; ++j) add(extra, offset + j, j == 0 ? 1 : sign * H.rows[offset + j]);
      add(extra, extra, -1);
      ++extra;
    }
  });
}

double diagonal_size(const RowMatrix& J, int row) {
  const int* end = J.column.data() + J.start[row + 1];
  const int* found = std::lower_bound(J.column.data() + J.start[row], end, row);
  return found != end && *found == row ? std::abs(J.value[found - J.column.data()]) : 0;
}

}  // namespace

void NewtonSystem::set_blocks(const Cones& cones, const RowMatrix& J, const SmoothedRows& rows) {
  const auto mean_diagonal = [&](int offset, int size) {
    double sum = 0;
    for (int i = offset; i < offset + size; ++i) sum += diagonal_size(J, i);
    return sum > 0 ? sum / size : 1;
  };
  blocks_ = rows.by_x;
  for (int i = 0; i < cones.zero + cones.nonneg; ++i) {
    blocks_.rows[i] = 1 / (blocks_.rows[i] + rows.by_s.rows[i] * mean_diagonal(i, 1));
  }
  for_each_soc(cones, [&](int index, int offset, int size) {
    const double mean = mean_diagonal(offset, size);
    const BlockSpectrum& x = rows.by_x.blocks[index];
    const BlockSpectrum& s = rows.by_s.blocks[index];
    blocks_.blocks[index] = {1 / (x.upper + mean * s.upper), 1 / (x.lower + mean * s.lower),
                             1 / (x.rest + mean * s.rest)};
  });
}

void NewtonSystem::factor_dense(const Cones& cones, const RowMatrix& J, const SmoothedRows& rows) {
  Matrix& matrix = dense_.matrix();
  matrix.setZero(J.rows, J.rows);
  for (int i = 0; i < J.rows; ++i) {
    for (int k = J.start[i]; k < J.start[i + 1]; ++k) matrix(i, J.column[k]) = J.value[k];
  }
  for (int j = 0; j < J.rows; ++j) rows.by_s.apply(cones, &matrix(0, j), &matrix(0, j));
  // by_x is symmetric, and its columns are the faster way through.
  for_each_entry(
      cones, rows.by_x, J.rows, [](int) {},
      [&](int row, int col, double value) { matrix(col, row) += value; });
  dense_.factor();
}

bool NewtonSystem::analyse_sparse(const Cones& cones, const RowMatrix& J) {
  matrix_.start.clear();
  matrix_.column.clear();
  matrix_.value.clear();
  const auto add = [&](int, int col, double value) {
    matrix_.column.push_back(col);
    matrix_.value.push_back(value);
  };
  const auto begin = [&](int row) {
    matrix_.start.push_back(static_cast<int>(matrix_.column.size()));
    if (row >= J.rows) return;
    for (int k = J.start[row]; k < J.start[row + 1]; ++k) add(row, J.column[k], J.value[k]);
  };
  for_each_entry(cones, ratio_, largest_explicit_cone, begin, add);
  extended_.resize(static_cast<long>(matrix_.start.size()));
  matrix_.start.push_back(static_cast<int>(matrix_.column.size()));
  return sparse_.analyse(matrix_.start, matrix_.column);
}

double NewtonSystem::solve(const Cones& cones, const RowMatrix& J, const SmoothedRows& rows,
                           double tol, Vector& direction) {
  const int n = J.rows;
  Vector part(n);
  const auto iterate = [&](const auto& precondition, double target, int limit) {
    const auto step = [&](const double* v, double* z, double* image) {
      precondition(v, z);
      J.multiply(z, part.data());
      rows.by_s.apply(cones, part.data(), part.data());
      rows.by_x.apply(cones, z, image);
      Eigen::Map<Vector>(image, n) += part;
    };
    return gmres_.solve(step, rows.rhs, direction, target, limit);
  };
  const auto iterate_with_blocks = [&](int limit) {
    set_blocks(cones, J, rows);
    return iterate([&](const double* v, double* z) { blocks_.apply(cones, v, z); }, tol, limit);
  };
  // A multiplication inside a factorisation is about twenty times cheaper than one in a step.
  const auto steps_worth = [&](double work) {
    return static_cast<int>(std::min(work / (20 * (J.entries() + 30.0 * n)), 300.0));
  };
  const bool dense = n <= 60 || J.entries() > 0.08 * n * n;
  if (!factoring_ && n > 200) {
    const int limit = steps_worth(dense ? std::pow(n, 3) / 3 : sparse_.work());
    const double reached = iterate_with_blocks(std::max(limit, dense ? 0 : 60));
    if (reached <= tol) return reached;
  }
  if (!dense) rows.ratio(cones, ratio_);
  if (dense) {
    factor_dense(cones, J, rows);
  } else if (analyse_sparse(cones, J)) {
    sparse_.factor(matrix_.value.data());
  } else {
    return iterate_with_blocks(1000);
  }
  factoring_ = true;
  const auto substitute = [&](const double* v, double* z) {
    std::copy_n(v, n, z);
    if (dense) return dense_.solve(z);
    rows.divide(cones, z);
    extended_.setZero();
    std::copy_n(z, n, extended_.data());
    sparse_.solve(extended_.data());
    std::copy_n(extended_.data(), n, z);
  };
  return iterate(substitute, std::min(tol, 1e-6), 20);
}

}  // namespace soccore::detail
