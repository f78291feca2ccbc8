// Φ's Jacobian is ∂Φ/∂s·[N M] + [0 ∂Φ/∂y], and the two derivatives sum to the identity.
#include "equilibrium/elimination.hpp"

#include "support/memory.hpp"
#include "support/monitor.hpp"

namespace soccore::detail::equilibrium {
namespace {

/// Under this size, dense elimination takes about a millisecond, and its pivoting is safer.
constexpr int least_sparse_size = 250;

/// Factors a matrix, and returns whether the factors reproduce an irregular vector.
bool factor_accurately(const RowMatrix& matrix, SparseLu& lu) {
  const double size = matrix.rows;
  if (!lu.analyse(matrix.start, matrix.column) || lu.work() > size * size * size / 20) return false;
  lu.factor(matrix.value.data());
  Vector probe(matrix.rows);
  Vector image(matrix.rows);
  for (int i = 0; i < matrix.rows; ++i) probe[i] = std::sin((i + 1.0) * (i + 2.0));
  matrix.multiply(probe.data(), image.data());
  lu.solve(image.data());
  return largest_entry(image - probe) < 1e-8;
}

}  // namespace

/// Returns false when the matrix is too full to gain from sparsity.
bool Elimination::assemble_in_y(SparseMatrix& out) const {
  const int m = program_.pairs();
  const RowMatrix& coupling = program_.coupling();
  const double most = 0.1 * m * m;
  std::vector<Eigen::Triplet<double>> entries;
  std::vector<int> columns;
  Matrix block;
  bool fits = true;
  // A cone's derivative mixes its rows, so that they share their columns.
  const auto add_rows = [&](int index, int at, int size) {
    columns.clear();
    for (int i = at; i < at + size; ++i) columns.push_back(i);
    for (int k = coupling.start[at]; fits && k < coupling.start[at + size]; ++k) {
      if (coupling.column[k] >= leaders()) columns.push_back(coupling.column[k] - leaders());
    }
    std::sort(columns.begin(), columns.end());
    columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
    const int width = static_cast<int>(columns.size());
    fits = fits && static_cast<double>(entries.size()) + 1.0 * size * width <= most;
    if (!fits) return;
    const auto place = [&](int column) {
      return std::lower_bound(columns.begin(), columns.end(), column) - columns.begin();
    };
    block.setZero(size, width);
    for (int i = 0; i < size; ++i) {
      for (int k = coupling.start[at + i]; k < coupling.start[at + i + 1]; ++k) {
        const int column = coupling.column[k] - leaders();
        if (column >= 0) block(i, place(column)) = coupling.value[k];
      }
    }
    for (int j = 0; j < width; ++j) {
      const int own = columns[j] - at;
      const bool inside = own >= 0 && own < size;
      if (inside) block(own, j) -= 1;
      residual_.by_s_on_block(index, at, size, &block(0, j));
      if (inside) block(own, j) += 1;
      for (int i = 0; i < size; ++i) entries.emplace_back(at + i, columns[j], block(i, j));
    }
  };
  const Cones& cones = program_.pair_cones();
  for (int i = 0; i < cones.zero + cones.nonneg; ++i) add_rows(-1, i, 1);
  for_each_soc(cones, add_rows);
  if (!fits) return false;
  out.resize(m, m);
  out.setFromTriplets(entries.begin(), entries.end());
  return true;
}

bool Elimination::factor_sparse() {
  SparseMatrix in_y;
  sparse_ = false;
  if (program_.pairs() < least_sparse_size || !assemble_in_y(in_y)) return false;
  RowMatrix rows;
  rows.assign(in_y);
  if (!factor_accurately(rows, lu_)) return false;
  rows.assign(SparseMatrix(in_y.transpose()));
  sparse_ = factor_accurately(rows, transposed_lu_);
  return sparse_;
}

void Elimination::write_pair_equations(Matrix& transposed) const {
  const int m = program_.pairs();
  for (int i = 0; i < m; ++i) program_.coupling().add_row(i, 1, &transposed(0, i));
  Vector column(m);
  for (int j = 0; j < program_.variables(); ++j) {
    if (j % 256 == 255) poll();
    const int own = j - leaders();
    column = transposed.row(j).head(m);
    if (own >= 0) column[own] -= 1;
    residual_.by_s(column.data(), column.data());
    if (own >= 0) column[own] += 1;
    transposed.row(j).head(m) = column;
  }
}

void Elimination::factor(const RowMatrix& jacobian, const std::vector<Slack>& slacks) {
  jacobian_ = &jacobian;
  const int m = program_.pairs();
  const int count = program_.cones().zero;
  const int width = program_.variables() + static_cast<int>(slacks.size());
  const int done = sparse_ ? m : 0;
  const double left = width - done;
  require_storage("the eliminated subproblem", left * (2 * left + program_.cones().size() - done));
  Matrix& transposed = dense_.transposed();
  transposed.setZero(width - done, count - done);
  if (!sparse_) write_pair_equations(transposed);
  for (int row = m; row < count; ++row) {
    poll();
    Vector equation = Vector::Zero(width);
    jacobian.add_row(row - m, 1, equation.data());
    transposed.col(row - done) = without_y(equation);
  }
  int variable = program_.variables() - done;
  for (const Slack& slack : slacks) {
    if (slack.row < count) transposed(variable, slack.row - done) = slack.sign;
    ++variable;
  }
  dense_.factor();
}

Vector Elimination::with_y(const Vector& rest) {
  if (!sparse_) return rest;
  const int m = program_.pairs();
  Vector d = Vector::Zero(rest.size() + m);
  d.head(leaders()) = rest.head(leaders());
  d.tail(rest.size() - leaders()) = rest.tail(rest.size() - leaders());
  Vector change(m);
  program_.coupling().multiply(d.data(), change.data());
  residual_.by_s(change.data(), change.data());
  lu_.solve(change.data());
  d.segment(leaders(), m) = -change;
  return d;
}

Vector Elimination::without_y(const Vector& g) {
  if (!sparse_) return g;
  const int m = program_.pairs();
  Vector weights = -g.segment(leaders(), m);
  transposed_lu_.solve(weights.data());
  residual_.by_s(weights.data(), weights.data());
  Vector all = g;
  program_.coupling().add_transposed(weights.data(), all.data());
  Vector rest = all.tail(g.size() - m);
  rest.head(leaders()) = all.head(leaders());
  return rest;
}

Vector Elimination::particular(const Vector& b) {
  if (!sparse_) return dense_.particular(b);
  const int m = program_.pairs();
  Vector first = Vector::Zero(program_.variables());
  first.tail(m) = b.head(m);
  lu_.solve(first.data() + leaders());
  Vector change(jacobian_->rows);
  jacobian_->multiply(first.data(), change.data());
  Vector d = with_y(dense_.particular(b.tail(b.size() - m) - change.head(b.size() - m)));
  d.head(first.size()) += first;
  return d;
}

Vector Elimination::multipliers(const Vector& g) {
  if (!sparse_) return dense_.multipliers(g);
  const int m = program_.pairs();
  const int others = program_.cones().zero - m;
  Vector v(m + others);
  v.tail(others) = dense_.multipliers(without_y(g));
  Vector rest = g;
  for (int i = 0; i < others; ++i) jacobian_->add_row(i, -v[m + i], rest.data());
  v.head(m) = rest.segment(leaders(), m);
  transposed_lu_.solve(v.data());
  return v;
}

}  // namespace soccore::detail::equilibrium
